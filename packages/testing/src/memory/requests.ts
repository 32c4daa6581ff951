import type { Acl } from '@rxkeeper/core';
import type { DriverOperation, DriverReply, DriverRequest, MultiAnswer, MultiReadAnswer } from '@rxkeeper/core/toolkit';
import { OPEN_TO_ALL } from './access';
import type { EnsembleRequest } from './memory-ensemble';

export type Answer = Parameters<DriverReply>[0] | MultiAnswer | MultiReadAnswer;
export type Reply = (answer: Answer) => void;

const WRITES = ['create', 'delete', 'set', 'setAcl', 'multi'] as const;

export type Write = Extract<EnsembleRequest, { command: (typeof WRITES)[number] }>;
export type Read = Exclude<DriverRequest, Write>;
/** A plain request, or one operation of a `multi` or `multiRead`. */
export type Part = Exclude<EnsembleRequest, { command: 'multi' | 'multiRead' }> | DriverOperation;

/** Whether it has to pass the quorum, as even a `multi` of checks does. */
export function isWrite(request: EnsembleRequest): request is Write {
  return (WRITES as readonly string[]).includes(request.command);
}

export function partsOf(request: EnsembleRequest): readonly Part[] {
  if (request.command === 'multi') return request.operations;
  return request.command === 'multiRead'
    ? request.paths.map((path) => ({ command: 'get', path, watch: false }))
    : [request];
}

export function isPlain(part: Part): part is DriverRequest {
  return part.command !== 'check' && part.command !== 'unwatch';
}

/** The caller may reuse its buffers and lists as soon as it has sent them. */
export function snapshot<R extends EnsembleRequest | Part>(request: R): R {
  const copy: EnsembleRequest | Part = request;
  return {
    ...request,
    ...('data' in copy && { data: Buffer.from(copy.data) }),
    ...('acl' in copy && copy.acl && { acl: copy.acl.map((it) => ({ ...it, permissions: [...it.permissions] })) }),
    ...('operations' in copy && { operations: copy.operations.map(snapshot) }),
    ...('paths' in copy && { paths: [...copy.paths] }),
  };
}

/** Its length in ZooKeeper's wire format, which a server compares with `jute.maxbuffer`. */
export function bytesOf(request: EnsembleRequest): number {
  const parts = partsOf(request);
  const partHeaders = request.command.startsWith('multi') ? 9 * (parts.length + 1) : 0;
  return parts.reduce((sum, part) => sum + 4 + Buffer.byteLength(part.path) + argumentBytes(part), 8 + partHeaders);
}

function argumentBytes(part: Part): number {
  const aclBytes = (acl: readonly Acl[]): number =>
    acl.reduce((sum, { scheme, id }) => sum + 12 + Buffer.byteLength(scheme + id), 4);
  if (part.command === 'create') {
    return 8 + part.data.length + aclBytes(part.acl ?? OPEN_TO_ALL) + (part.ttlMs === undefined ? 0 : 8);
  }
  if (part.command === 'set') return 8 + part.data.length;
  if (part.command === 'setAcl') return 4 + aclBytes(part.acl);
  if ('watch' in part) return 1;
  return part.command === 'getAcl' || part.command === 'sync' ? 0 : 4;
}
