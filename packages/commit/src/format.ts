import { type Codec, json, type NodeData, type ZooKeeperError } from '@rxkeeper/core';
import { decodeNode } from '@rxkeeper/core/toolkit';
import { z } from 'zod';
import { nameType } from './layout';
import type { Decision } from './transaction';

export const FORMAT_VERSION = 1;
/** Counted as stored: in UTF-8, with JSON's escapes. */
export const MAX_REASON_BYTES = 256;
/** No server is set up to refuse less data. */
const SURELY_FITS = 2048;

/** A decision as it is stored. */
export type Verdict = Omit<Decision, 'id'>;

/** A transaction's node: one line of JSON with all but the payload, and then the payload's bytes as they are. */
export interface TransactionRecord {
  readonly version: typeof FORMAT_VERSION;
  /** Tells this transaction from another under the same id. */
  readonly guid: string;
  readonly sites: readonly string[];
  readonly decision?: Verdict;
  readonly payload: Buffer;
}

/** A marker's data. It is empty until the site has voted. */
export interface Vote {
  readonly vote: 'commit' | 'abort';
  readonly reason?: string;
  /** `false` if `prepare` was never called, so that there is nothing to undo. */
  readonly prepared?: boolean;
}

const side = z.enum(['commit', 'abort']);
const header = json(
  z.looseObject({
    version: z.literal(FORMAT_VERSION, `this release reads only format version ${FORMAT_VERSION}`),
    guid: z.string(),
    sites: z.array(nameType).min(1),
    decision: z.object({ outcome: side, reason: z.string().optional() }).optional(),
  }),
);
const vote = json(z.object({ vote: side, reason: z.string().optional(), prepared: z.boolean().optional() }));

/** The line ends in so many `spaces`. */
export function encodeRecord({ payload, ...fields }: TransactionRecord, spaces = 0): Buffer {
  return Buffer.concat([json().encode(fields), Buffer.from(`${' '.repeat(spaces)}\n`), payload]);
}

/**
 * A new transaction's node. A large one has the size that its decision can give it: a server that took the transaction
 * but not its decision would leave the sites in doubt for good.
 */
export function encodeProposal(record: TransactionRecord): Buffer {
  const [plain, size] = [encodeRecord(record), decidedBytes(record)];
  return size > SURELY_FITS ? encodeRecord(record, size - plain.length) : plain;
}

/** Reads a transaction's node. Anything else gives `INVALID_DATA`. */
export function decodeRecord(
  path: string,
  { data, stat }: NodeData,
): { value: TransactionRecord; error?: undefined } | { error: ZooKeeperError } {
  const codec: Codec<TransactionRecord> = {
    encode: encodeRecord,
    decode() {
      const end = data.indexOf('\n');
      if (end === -1) throw new Error('it is not a transaction; keep other nodes out of this folder');
      const fields = header.decode(data.subarray(0, end));
      if (!fields.decision && stat.version !== 0) throw new Error('it was changed, but holds no decision');
      return { ...fields, payload: data.subarray(end + 1) };
    },
  };
  return decodeNode(codec, path, data);
}

export function encodeVote(value: Vote): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** The vote in a marker, if there is one yet. What cannot be read is no vote to commit. */
export function decodeVote(path: string, data: Buffer): Vote | undefined {
  if (data.length === 0) return undefined;
  const decoded = decodeNode(vote, path, data);
  return decoded.error ? { vote: 'abort', reason: clip(decoded.error.message) } : decoded.value;
}

/** Shortens a reason to the room that is kept for it. */
export function clip(reason: string): string {
  const fits = (text: string): boolean => Buffer.byteLength(JSON.stringify(text)) - 2 <= MAX_REASON_BYTES;
  if (fits(reason)) return reason;
  const characters = [...reason.slice(0, MAX_REASON_BYTES)];
  while (!fits(`${characters.join('')}…`)) characters.pop();
  return `${characters.join('')}…`;
}

const longestReason = 'x'.repeat(MAX_REASON_BYTES);

/** The most that a marker ever holds. */
export const MAX_VOTE_BYTES: number = encodeVote({ vote: 'abort', reason: longestReason, prepared: false }).length;

/** The most that the node of `record` ever holds. */
export function decidedBytes(record: TransactionRecord): number {
  const decision: Verdict = { outcome: 'abort', reason: longestReason };
  return encodeRecord({ ...record, decision, payload: Buffer.alloc(0) }).length + record.payload.length;
}
