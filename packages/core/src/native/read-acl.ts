import type { DriverCommands, DriverOptions, DriverReply } from '../driver';
import { PERMISSIONS } from './commands';
import { int, runErrand, sized } from './errand';
import { failureOf, OK } from './return-codes';
import type { Address } from './server-rotation';

const [GET_ACL, GET_ACL_XID] = [6, 1];
const [AUTH, AUTH_XID] = [100, -4];

/**
 * Reads an ACL in a short session of its own, because the binding's call crashes the process whenever it fails, be it
 * for a missing node or a lost connection. Returns a function that makes it fail early.
 */
export function readAcl(
  path: string,
  via: { address: Address; auth: DriverOptions['auth']; timeoutMs: number },
  reply: DriverReply<'getAcl'>,
): () => void {
  const packets = [
    ...via.auth.map(({ scheme, credential }) =>
      sized(int(AUTH_XID), int(AUTH), int(0), sized(scheme), sized(credential)),
    ),
    sized(int(GET_ACL_XID), int(GET_ACL), sized(path)),
  ];
  return runErrand({ address: via.address, timeoutMs: via.timeoutMs, packets }, (replies) => {
    const answer = replies.find((packet) => packet.readInt32BE(0) === GET_ACL_XID);
    if (!answer) return reply({ error: 'CONNECTION_LOSS' });
    const code = answer.readInt32BE(12);
    reply(code === OK ? { result: decode(answer.subarray(16)) } : failureOf(code));
  });
}

function decode(body: Buffer): DriverCommands['getAcl']['result'] {
  let offset = 0;
  const take = (length: number): Buffer => body.subarray(offset, (offset += length));
  const int32 = (): number => take(4).readInt32BE();
  const int64 = (): bigint => take(8).readBigInt64BE();
  const text = (): string => take(Math.max(0, int32())).toString();

  const acl = Array.from({ length: int32() }, () => {
    const bits = int32();
    return { scheme: text(), id: text(), permissions: PERMISSIONS.filter((_, bit) => bits & (1 << bit)) };
  });
  // The fields are read in the order in which they are written here.
  const stat = {
    czxid: int64(),
    mzxid: int64(),
    ctime: new Date(Number(int64())),
    mtime: new Date(Number(int64())),
    version: int32(),
    cversion: int32(),
    aversion: int32(),
    ephemeralOwner: take(8).toString('hex').replace(/^0+/, '') || undefined,
    dataLength: int32(),
    numChildren: int32(),
    pzxid: int64(),
  };
  return { acl, stat };
}
