import type { Target } from '../aim';
import type { Filter } from './relay';

const OPCODES: Record<string, readonly number[]> = {
  create: [1, 15, 19, 21],
  delete: [2],
  exists: [3],
  get: [4],
  set: [5],
  getAcl: [6],
  setAcl: [7],
  children: [8, 12],
  sync: [9],
  check: [13],
  multi: [14],
  unwatch: [18],
  multiRead: [22],
};
const CREATE_TTL = 21;

/** A request on the wire. Its reply carries the same `xid`. */
export interface WireRequest {
  readonly xid: number;
  readonly command: string;
  /** None for the empty `multiRead` by which a driver finds out whether the server has that command. */
  readonly parts: readonly Target[];
}

/** A four-letter word or its answer, read as a length, is at least this. */
const TEXT = 0x0a00_0000;

/**
 * Cuts one direction of a client's connection into its length-prefixed frames, and passes those that `admit` accepts.
 * The handshake, and anything that is not made of frames, passes unseen.
 */
export function filterFrames(admit: (frame: Buffer) => boolean): Filter {
  let pending: Buffer = Buffer.alloc(0);
  let stage: 'handshake' | 'frames' | 'text' = 'handshake';
  return (chunk, pass) => {
    pending = pending.length === 0 ? chunk : Buffer.concat([pending, chunk]);
    while (pending.length >= (stage === 'text' ? 1 : 4)) {
      if (stage !== 'text' && pending.readUInt32BE(0) >= TEXT) stage = 'text';
      const size = stage === 'text' ? pending.length : 4 + pending.readUInt32BE(0);
      if (pending.length < size) return;
      const frame = pending.subarray(0, size);
      pending = pending.subarray(size);
      if (stage !== 'frames' || admit(frame)) pass(frame);
      if (stage === 'handshake') stage = 'frames';
    }
  };
}

/** Reads a client's frame. Pings, credentials, other housekeeping and what is malformed give `undefined`. */
export function readRequest(frame: Buffer): WireRequest | undefined {
  let at = 4;
  const int = (): number => frame.readInt32BE((at += 4) - 4);
  const sized = (): Buffer => {
    const length = Math.max(0, int());
    return frame.subarray(at, (at += length));
  };
  const commandOf = (opcode: number): string | undefined =>
    Object.keys(OPCODES).find((name) => OPCODES[name]?.includes(opcode));

  function* partsOfMulti(): Iterable<Target> {
    for (let opcode = int(), command; (command = commandOf(opcode)); opcode = int()) {
      // The rest of the part's header.
      at += 5;
      yield { command, path: sized().toString() };
      if (command === 'create' || command === 'set') sized();
      for (let entries = command === 'create' ? int() : 0; entries > 0; entries--) void [int(), sized(), sized()];
      // A watch flag, or a version, or a create's flags and time to live.
      at += command === 'get' || command === 'children' ? 1 : opcode === CREATE_TTL ? 12 : 4;
    }
  }

  try {
    const [xid, command] = [int(), commandOf(int())];
    if (!command) return undefined;
    const parts = command.startsWith('multi') ? [...partsOfMulti()] : [{ command, path: sized().toString() }];
    return { xid, command, parts };
  } catch {
    return undefined;
  }
}

/** Whether a server's frame is the reply to `xid`. */
export function answers(frame: Buffer, xid: number): boolean {
  return frame.length >= 8 && frame.readInt32BE(4) === xid;
}
