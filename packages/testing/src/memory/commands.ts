import type { ErrorCode } from '@rxkeeper/core';
import type { Command, DriverReply, DriverRequest } from '@rxkeeper/core/toolkit';
import { allows, resolveAcl, showAcl } from './access';
import type { Chance } from './chance';
import { BUILT_IN, parentOf, statOf, type Change, type Tree } from './tree';

export type Answer = Parameters<DriverReply>[0];

const WRITES = ['create', 'delete', 'set', 'setAcl'] as const;
const READS = ['get', 'exists', 'children', 'getAcl', 'sync'] as const;
export const COMMANDS: readonly Command[] = [...WRITES, ...READS];

export type Write = DriverRequest<(typeof WRITES)[number]>;
export type Read = DriverRequest<(typeof READS)[number]>;

export function isWrite(request: DriverRequest): request is Write {
  return (WRITES as readonly Command[]).includes(request.command);
}

/** Who asks. */
export interface Caller {
  readonly id: string;
  readonly digests: readonly string[];
}

export function read(tree: Tree, request: Read, { digests }: Caller, chance: Chance): Answer {
  if (request.command === 'sync') return { result: undefined };
  const node = tree.nodes.get(request.path);
  if (!node) return { error: 'NO_NODE' };
  const allowed =
    allows(node.acl, 'read', digests) || (request.command === 'getAcl' && allows(node.acl, 'admin', digests));
  if (!allowed) return { error: 'NO_AUTH' };
  const stat = statOf(node);
  switch (request.command) {
    case 'exists':
      return { result: stat };
    case 'get':
      return { result: { data: Buffer.from(node.data), stat } };
    case 'children':
      return { result: { names: chance.shuffle([...node.children]), stat } };
    case 'getAcl':
      return { result: { acl: showAcl(node.acl, digests), stat } };
  }
}

/** The change that a write makes, or why it makes none. Where several errors apply, the order is the server's. */
export function prepare(tree: Tree, request: Write, caller: Caller): Change | ErrorCode {
  if (request.command === 'create') return prepareCreate(tree, request, caller);
  const { path, version } = request;
  const node = tree.nodes.get(path);
  const differs = (actual: number): boolean => version !== -1 && version !== actual;
  switch (request.command) {
    case 'delete': {
      if (BUILT_IN.includes(path)) return 'INVALID_ARGUMENT';
      const parent = tree.nodes.get(parentOf(path));
      if (parent && !allows(parent.acl, 'delete', caller.digests)) return 'NO_AUTH';
      if (!node) return 'NO_NODE';
      if (differs(node.version)) return 'BAD_VERSION';
      return node.children.size > 0 ? 'NOT_EMPTY' : { type: 'delete', path };
    }
    case 'set':
      if (!node) return 'NO_NODE';
      if (!allows(node.acl, 'write', caller.digests)) return 'NO_AUTH';
      return differs(node.version) ? 'BAD_VERSION' : { type: 'set', path, data: request.data };
    case 'setAcl': {
      const acl = resolveAcl(request.acl, caller.digests);
      if (!acl) return 'INVALID_ACL';
      if (!node) return 'NO_NODE';
      if (!allows(node.acl, 'admin', caller.digests)) return 'NO_AUTH';
      return differs(node.aversion) ? 'BAD_VERSION' : { type: 'setAcl', path, acl };
    }
  }
}

function prepareCreate(tree: Tree, request: DriverRequest<'create'>, caller: Caller): Change | ErrorCode {
  const { mode, data, ttlMs } = request;
  const parent = tree.nodes.get(parentOf(request.path));
  if (!parent) return 'NO_NODE';
  if (!allows(parent.acl, 'create', caller.digests)) return 'NO_AUTH';
  const path = mode.endsWith('sequential') ? request.path + suffix(parent.sequence) : request.path;
  if (tree.nodes.has(path)) return 'NODE_EXISTS';
  if (parent.lifetime.owner !== undefined) return 'NO_CHILDREN_FOR_EPHEMERALS';
  const lifetime = mode.startsWith('ephemeral') ? { owner: caller.id } : { container: mode === 'container', ttlMs };
  return { type: 'create', path, data, lifetime };
}

/** Java's `%010d`, whose width includes the sign. */
function suffix(sequence: number): string {
  return sequence < 0 ? `-${String(-sequence).padStart(9, '0')}` : String(sequence).padStart(10, '0');
}
