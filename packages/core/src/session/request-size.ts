import type { DriverOperation } from '../driver';
import type { Acl } from '../node';
import type { Request } from './request';

// ZooKeeper's wire format: a header of 8 bytes, and 4 for each number and before each string, buffer and list.
const HEADER = 8;
const PART_HEADER = 4 + 1 + 4;
const OPEN_ACL = aclBytes([{ scheme: 'world', id: 'anyone', permissions: [] }]);

/** The length of `request` on the wire, which the server compares with `jute.maxbuffer`. */
export function requestBytes(request: Request): number {
  return HEADER + bodyBytes(request);
}

function bodyBytes(request: Request | DriverOperation): number {
  const path = 4 + Buffer.byteLength(request.path);
  switch (request.command) {
    case 'create': {
      const { data, acl, ttlMs } = request;
      return path + 4 + data.length + (acl ? aclBytes(acl) : OPEN_ACL) + 4 + (ttlMs === undefined ? 0 : 8);
    }
    case 'set':
      return path + 4 + request.data.length + 4;
    case 'setAcl':
      return path + aclBytes(request.acl) + 4;
    case 'delete':
    case 'check':
      return path + 4;
    case 'get':
    case 'exists':
    case 'children':
      return path + 1;
    case 'getAcl':
    case 'sync':
      return path;
    case 'multi':
      return request.operations.reduce((sum, operation) => sum + PART_HEADER + bodyBytes(operation), PART_HEADER);
    case 'multiRead':
      return request.paths.reduce((sum, each) => sum + PART_HEADER + 4 + Buffer.byteLength(each) + 1, PART_HEADER);
  }
}

function aclBytes(acl: readonly Acl[]): number {
  return acl.reduce((sum, { scheme, id }) => sum + 12 + Buffer.byteLength(scheme + id), 4);
}
