import type { DriverRequest } from '../driver';

// ZooKeeper's wire format: a header of 8 bytes, and 4 for each number and before each string, buffer and list.
const HEADER_AND_PATH = 8 + 4;
const OPEN_ACL = 4 + 4 + (4 + 'world'.length) + (4 + 'anyone'.length);

/** The length of `request` on the wire, which the server compares with `jute.maxbuffer`. */
export function requestBytes(request: DriverRequest): number {
  return HEADER_AND_PATH + Buffer.byteLength(request.path) + argumentBytes(request);
}

function argumentBytes(request: DriverRequest): number {
  switch (request.command) {
    case 'create':
      return 4 + request.data.length + OPEN_ACL + 4 + (request.ttlMs === undefined ? 0 : 8);
    case 'set':
      return 4 + request.data.length + 4;
    case 'setAcl':
      return request.acl.reduce((sum, { scheme, id }) => sum + 12 + Buffer.byteLength(scheme + id), 4 + 4);
    default:
      return 4;
  }
}
