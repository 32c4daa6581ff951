import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import type { Acl } from '../node';
import { describeIssues } from './options';

const noNul = z.string().regex(/^[^\0]*$/, 'must not hold a NUL');
const permission = z.enum(['read', 'write', 'create', 'delete', 'admin']);

export const aclSchema: z.ZodType<Acl[]> = z
  .array(z.strictObject({ scheme: noNul, id: noNul, permissions: z.array(permission) }))
  .min(1);

/** A session's `acl` option as a function that gives a checked ACL, or throws `INVALID_ARGUMENT`: it never gives none. */
export function aclSource(option: readonly Acl[] | ((path: string) => readonly Acl[])): (path: string) => Acl[] {
  if (typeof option !== 'function') {
    const acl = aclSchema.parse(option);
    return () => acl;
  }
  return (path) => {
    try {
      return aclSchema.parse(option(path));
    } catch (cause) {
      const fault = cause instanceof z.ZodError ? describeIssues(cause) : 'it threw';
      const message = `The session's acl function must return a list of ACL entries for ${path}: ${fault}.`;
      throw new ZooKeeperError('INVALID_ARGUMENT', message, { path, cause });
    }
  };
}
