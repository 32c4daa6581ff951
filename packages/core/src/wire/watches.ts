import type { DriverRequest } from '../driver';
import type { ErrorCode } from '../errors';
import { readNothing } from './commands';
import { insist } from './insist';
import { Op, type WatchEvent, Xid } from './records';
import type { Call, Wire } from './wire';

export type WatchKind = 'data' | 'children';
type Done = Call<{ error?: undefined; result: undefined }>;

/** A watch, by the list of `setWatches` that it goes in. `missing` waits for a node to be made. */
type Watch = readonly [path: string, list: 'present' | 'missing' | 'children'];

/** Small enough for a server whose `jute.maxbuffer` is far below what the session was told. */
const MAX_BATCH_BYTES = 32 * 1024;
/** The request's header, the zxid, and the lengths of the three lists. */
const EMPTY_BATCH_BYTES = 8 + 8 + 3 * 4;

/** The watches that have not fired. A server forgets them with the connection, so they are set again on the next. */
export class Watches {
  private readonly data = new Map<string, 'present' | 'missing'>();
  private readonly children = new Map<string, 'children'>();

  /** Notes the watch that a watching read has left, judging by its answer. */
  arm({ command, path }: DriverRequest, error: ErrorCode | undefined): void {
    if (error === 'NO_NODE' && command === 'exists') this.data.set(path, 'missing');
    else if (error) return;
    else if (command === 'children') this.children.set(path, 'children');
    else this.data.set(path, 'present');
  }

  disarm(kind: WatchKind, path: string): void {
    this[kind].delete(path);
  }

  /** Forgets the watches that an event uses up, and says whether there were any. */
  fire(type: WatchEvent, path: string): boolean {
    const onData = type !== 'children' && this.data.delete(path);
    const onChildren = (type === 'children' || type === 'deleted') && this.children.delete(path);
    return onData || onChildren;
  }

  /** Sets them all on a new wire. The server at once fires those that missed a change after `zxid`. */
  restore(wire: Wire, zxid: bigint, maxRequestBytes: number, done: () => void): void {
    const batches = inBatches([...this.data, ...this.children], Math.min(maxRequestBytes, MAX_BATCH_BYTES));
    let left = batches.length;
    if (left === 0) done();
    for (const batch of batches) {
      // One that is sent again leaves out what has been removed meanwhile.
      const call = setWatchesCall(() => this.stillArmed(batch), zxid);
      insist(wire, call, ({ error }) => {
        if (error) wire.drop({ reason: `the server would not set the session's watches again (${error})` });
        else if (--left === 0) done();
      });
    }
  }

  private stillArmed(batch: Watch[]): Watch[] {
    return batch.filter(([path, list]) => (list === 'children' ? this.children : this.data).has(path));
  }
}

export function removeWatchCall(kind: WatchKind, path: string): Done {
  const type = kind === 'children' ? 1 : 2;
  return { opcode: Op.removeWatches, write: (writer) => writer.string(path).int(type), read: readNothing };
}

function setWatchesCall(watchesNow: () => Watch[], zxid: bigint): Done {
  return {
    opcode: Op.setWatches,
    xid: Xid.setWatches,
    write(writer) {
      const batch = watchesNow();
      writer.long(zxid);
      for (const wanted of ['present', 'missing', 'children']) {
        const watches = batch.filter(([, list]) => list === wanted);
        writer.list(watches, (_, [path]) => writer.string(path));
      }
    },
    read: readNothing,
  };
}

function inBatches(watches: Watch[], maxBytes: number): Watch[][] {
  const batches: Watch[][] = [];
  let spareBytes = 0;
  for (const watch of watches) {
    const bytes = 4 + Buffer.byteLength(watch[0]);
    if (bytes > spareBytes) {
      batches.push([]);
      spareBytes = maxBytes - EMPTY_BATCH_BYTES;
    }
    batches.at(-1)?.push(watch);
    spareBytes -= bytes;
  }
  return batches;
}
