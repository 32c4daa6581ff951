import type { DriverCommands, DriverReply } from '@rxkeeper/core/toolkit';
import { PERMISSIONS } from './commands';
import { int, type Route, runErrand, sized } from './errand';
import { CONNECTION_LOSS, failureOf, OK } from './return-codes';

const GET_ACL = 6;

/**
 * Reads ACLs in a short session of its own, because the binding's call crashes the process whenever it fails, be it
 * for a missing node or a lost connection. A server limits the connections from one host, so there is one at a time,
 * and the reads that come up meanwhile share the next.
 */
export class AclReader {
  private readonly waiting: { path: string; reply: DriverReply<'getAcl'> }[] = [];
  private cutShort: (() => void) | undefined;
  private stopped = false;

  constructor(private readonly route: Route) {}

  read(path: string, reply: DriverReply<'getAcl'>): void {
    this.waiting.push({ path, reply });
    if (!this.cutShort) this.start();
  }

  /** Fails the reads that have no answer yet, but not from within this call. */
  stop(): void {
    this.stopped = true;
    this.cutShort?.();
  }

  private start(): void {
    let reads = this.waiting.splice(0);
    const packets = reads.map(({ path }, xid) => sized(int(xid), int(GET_ACL), sized(path)));
    this.cutShort = runErrand({ ...this.route, packets }, (replies) => {
      this.cutShort = undefined;
      if (this.stopped) reads = reads.concat(this.waiting.splice(0));
      else if (this.waiting.length > 0) this.start();
      const byXid = new Map(replies.map((packet) => [packet.readInt32BE(0), packet]));
      reads.forEach(({ reply }, xid) => reply(answerIn(byXid.get(xid))));
    });
  }
}

function answerIn(packet: Buffer | undefined): Parameters<DriverReply<'getAcl'>>[0] {
  if (!packet) return failureOf(CONNECTION_LOSS);
  const code = packet.readInt32BE(12);
  return code === OK ? { result: decode(packet.subarray(16)) } : failureOf(code);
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
