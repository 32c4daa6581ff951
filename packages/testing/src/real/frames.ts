import type { Command } from '@rxkeeper/core/toolkit';
import type { Filter } from './relay';

const OPCODES: Record<Command, readonly number[]> = {
  create: [1, 15, 19, 21],
  delete: [2],
  exists: [3],
  get: [4],
  set: [5],
  getAcl: [6],
  setAcl: [7],
  children: [8, 12],
  sync: [9],
};

/** Every command that {@link readRequest} knows. */
export const COMMANDS = Object.keys(OPCODES) as Command[];

/** The head of a request on the wire. Its reply carries the same `xid`. */
export interface WireRequest {
  readonly xid: number;
  readonly command: Command;
  readonly path: string;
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

/** Reads a client's frame. Pings, credentials and other housekeeping give `undefined`. */
export function readRequest(frame: Buffer): WireRequest | undefined {
  if (frame.length < 16) return undefined;
  const command = COMMANDS.find((name) => OPCODES[name].includes(frame.readInt32BE(8)));
  return (
    command && { xid: frame.readInt32BE(4), command, path: frame.toString('utf8', 16, 16 + frame.readInt32BE(12)) }
  );
}

/** Whether a server's frame is the reply to `xid`. */
export function answers(frame: Buffer, xid: number): boolean {
  return frame.length >= 8 && frame.readInt32BE(4) === xid;
}
