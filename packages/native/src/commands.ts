import type { DriverRequest } from '@rxkeeper/core/toolkit';
import type { Mode, Permission, Stat } from '@rxkeeper/core';
import type { Completion, Handle, RawStat } from './binding';

/** The requests that go through the binding. */
export type BindingRequest = Exclude<DriverRequest, { command: 'getAcl' }>;

/** In the order of their bits. */
export const PERMISSIONS: readonly Permission[] = ['read', 'write', 'create', 'delete', 'admin'];

const flags: Record<Mode, number> = {
  persistent: 0,
  ephemeral: 1,
  'persistent-sequential': 2,
  'ephemeral-sequential': 3,
  container: 4,
};

/** Hands `request` to the binding and returns its code. */
export function issue(handle: Handle, request: BindingRequest, done: Completion): number {
  switch (request.command) {
    case 'create':
      return request.ttlMs === undefined
        ? handle.a_create(request.path, request.data, flags[request.mode], done)
        : handle.a_create_ttl(request.path, request.data, request.mode === 'persistent' ? 5 : 6, request.ttlMs, done);
    case 'delete':
      return handle.a_delete_(request.path, request.version, done);
    case 'set':
      return handle.a_set(request.path, request.data, request.version, done);
    case 'get':
      return handle.a_get(request.path, request.watch, done);
    case 'exists':
      return handle.a_exists(request.path, request.watch, done);
    case 'children':
      return handle.a_get_children2(request.path, request.watch, done);
    case 'setAcl': {
      const acl = request.acl.map(({ scheme, id, permissions }) => ({
        scheme,
        auth: id,
        perm: permissions.reduce((bits, name) => bits | (1 << PERMISSIONS.indexOf(name)), 0),
      }));
      return handle.a_set_acl(request.path, request.version, acl, done);
    }
    case 'sync':
      return handle.a_sync(request.path, done);
  }
}

/** The seam's result, from the values with which the binding completed `request`. */
export function resultOf(request: BindingRequest, first: unknown, second: unknown): unknown {
  switch (request.command) {
    case 'create':
      return first;
    case 'set':
    case 'exists':
      return statOf(first as RawStat);
    case 'get':
      return { data: second ?? Buffer.alloc(0), stat: statOf(first as RawStat) };
    case 'children':
      // The addon's arrays and dates belong to the main context, and fail `instanceof` in a sandbox such as jest's.
      return { names: [...(first as string[])], stat: statOf(second as RawStat) };
    default:
      return undefined;
  }
}

function statOf(raw: RawStat): Stat {
  return {
    czxid: BigInt(raw.czxid),
    mzxid: BigInt(raw.mzxid),
    pzxid: BigInt(raw.pzxid),
    ctime: new Date(raw.ctime.getTime()),
    mtime: new Date(raw.mtime.getTime()),
    version: raw.version,
    cversion: raw.cversion,
    aversion: raw.aversion,
    ephemeralOwner: raw.ephemeralOwner === '0' ? undefined : raw.ephemeralOwner,
    dataLength: raw.dataLength,
    numChildren: raw.numChildren,
  };
}
