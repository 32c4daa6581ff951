import { defer, type Observable, of } from 'rxjs';
import { z } from 'zod';
import type { DriverOperation } from '../driver';
import { checkOptions } from '../input/options';
import { checkPath } from '../input/path';
import type { Acl, Mode, Stat } from '../node';
import { type Link, linkOf } from './link';
import { NO_DATA } from './parents';
import { multiOf } from './request';
import { send } from './requests';
import type { Session } from './session';
import { createRequest, createSchema, toBytes, version } from './write-arguments';

/** One part of a `multi`. A `check` changes nothing, and fails unless the node exists, at `version` if one is given. */
export type Operation =
  | { op: 'create'; path: string; data?: Buffer | string; mode?: Mode; ttlMs?: number; acl?: readonly Acl[] }
  | { op: 'set'; path: string; data: Buffer | string; version?: number }
  | { op: 'delete'; path: string; version?: number }
  | { op: 'check'; path: string; version?: number };

/** What a `multi` gives for each operation: the path for a create, the stat for a set, and else `undefined`. */
export type MultiResults<O extends readonly Operation[]> = {
  -readonly [K in keyof O]: { create: string; set: Stat; delete: undefined; check: undefined }[O[K]['op']];
};

const [path, data] = [z.string(), z.unknown().optional()];
const schema = z.object({
  operations: z.array(
    z.discriminatedUnion(
      'op',
      [
        createSchema({ op: z.literal('create'), path, data }),
        z.strictObject({ op: z.literal('set'), path, data, version }),
        z.strictObject({ op: z.literal(['delete', 'check']), path, version }),
      ],
      'expected an object whose op is "create", "set", "delete" or "check"',
    ),
  ),
});

export function multi<O extends readonly Operation[]>(link: Link, operations: O): Observable<MultiResults<O>> {
  return defer(() => {
    checkOptions('multi', schema, { operations });
    // A server gives no results for an empty multi, so there would be no telling success from failure.
    if (operations.length === 0 && !link.failure) return of([]);
    return send(link, multiOf(operations.map((operation) => toDriver(link, operation))));
  }) as Observable<MultiResults<O>>;
}

/** Whether the session's driver has `multi`. A recipe that uses it needs a way without. */
export function hasMulti(session: Session): boolean {
  return linkOf(session).connection.multi !== undefined;
}

/** How many bytes a multi of `operations` could grow by and still be sent; negative if it is too large. */
export function spareBytes(session: Session, operations: readonly Operation[]): number {
  const link = linkOf(session);
  return link.channel.spareBytes(multiOf(operations.map((operation) => toDriver(link, operation))));
}

function toDriver(link: Link, operation: Operation): DriverOperation {
  const { path } = operation;
  if (operation.op === 'create')
    return createRequest(link, path, operation.data === undefined ? NO_DATA : operation.data, operation);
  checkPath(path);
  const { version = -1 } = operation;
  if (operation.op === 'set') return { command: 'set', path, data: toBytes(path, operation.data), version };
  return { command: operation.op, path, version };
}
