import { z } from 'zod';
import type { DriverRequest } from '../driver';
import { ZooKeeperError } from '../errors';
import { aclSchema } from '../input/acl';
import { MAX_INT32 } from '../input/options';
import { checkPath } from '../input/path';
import type { Link } from './link';

/** A version is any 32-bit integer, as the server's counter wraps. */
export const version: z.ZodType = z.int32().optional();

/** The schema of what a create takes, alone or in a multi, with `more` fields. */
export function createSchema(more: Record<string, z.ZodType>): z.ZodObject {
  return z
    .strictObject({
      mode: z
        .enum(['persistent', 'ephemeral', 'persistent-sequential', 'ephemeral-sequential', 'container'])
        .optional(),
      ttlMs: z.int().min(1).max(MAX_INT32).optional(),
      acl: aclSchema.optional(),
      ...more,
    })
    .refine(({ mode = 'persistent', ttlMs }) => ttlMs === undefined || mode.startsWith('persistent'), {
      path: ['ttlMs'],
      message: 'only a persistent or persistent-sequential node can have one',
    });
}

/** Checks the path and the data. The options have passed `createSchema`. */
export function createRequest(
  link: Link,
  path: string,
  data: unknown,
  { mode = 'persistent', ttlMs, acl }: Partial<Pick<DriverRequest<'create'>, 'mode' | 'ttlMs' | 'acl'>>,
): DriverRequest<'create'> {
  // The server appends digits, so "/folder/" is a fine name for a sequential node.
  checkPath(mode.endsWith('sequential') && typeof path === 'string' && path.endsWith('/') ? `${path}0` : path);
  const request: DriverRequest<'create'> = { command: 'create', path, data: toBytes(path, data), mode, ttlMs };
  if (!acl) return request;
  if (link.createsWithAcl) return { ...request, acl: aclSchema.parse(acl) };
  const message = `This driver cannot make ${path} with an ACL. Leave out the driver option: the default driver can.`;
  throw new ZooKeeperError('UNIMPLEMENTED', message, { path });
}

/** A copy, as the request may have to wait for the connection while the caller reuses its buffer. */
export function toBytes(path: string, data: unknown): Buffer {
  if (typeof data === 'string' && !/\p{Surrogate}/u.test(data)) return Buffer.from(data);
  if (ArrayBuffer.isView(data)) return Buffer.from(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  const message = `The data for ${path} must be a Buffer or a string of whole Unicode characters. Use a codec, such as json(), for other values.`;
  throw new ZooKeeperError('INVALID_ARGUMENT', message, { path });
}
