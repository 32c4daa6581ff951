// What becomes of a claimed item, and the writes that bring it about, as pure functions. The numbers are the lines of
// the protocol in docs/queues.md.
import type { Operation } from '@rxkeeper/core';
import { childPath } from '@rxkeeper/core/toolkit';
import { inspect } from 'node:util';
import { delayedName, type Entry, itemName, LAST_SEQUENCE, pathIn } from './layout';

const MAX_REASON_LENGTH = 1000;

/** A consumer's rules for items that are not acked. */
export interface Limits {
  readonly maxAttempts: number | undefined;
  readonly backoff: { readonly delayMs: number; readonly maxDelayMs: number } | undefined;
}

/** One of a list of writes whose order loses nothing if they are sent one by one, and stop halfway. */
export interface Write {
  readonly operation: Extract<Operation, { op: 'create' | 'set' | 'delete' }>;
  /** A note about an item, whose refusal must not hold the item up. */
  readonly optional?: boolean;
}

/** The content of `attempts/<item>`. */
export interface Count {
  readonly attempts: number;
  /** Whether the last delivery was given back. If not, it is under way, or it ended in a crash. */
  readonly closed: boolean;
}

/** A claimed item as the server has it. */
export interface Stored {
  readonly entry: Entry;
  readonly data: Buffer;
  readonly ephemeral: boolean;
  readonly count: Count | undefined;
}

export interface Death {
  readonly attempts?: number;
  readonly reason: string;
}

export type Ending =
  | { readonly is: 'acked' }
  /** `count` is what the item's count is to be. */
  | { readonly is: 'returned'; readonly count: Count | undefined }
  | { readonly is: 'delayed'; readonly due: number }
  | ({ readonly is: 'dead' } & Death);

/** A line feed after the number closes a count. Consumers of format version 1 read past it, and write none. */
export function readCount(data: Buffer): Count | undefined {
  const text = data.toString();
  return /^\s*\d+\s*$/.test(text) ? { attempts: Number(text), closed: text.endsWith('\n') } : undefined;
}

/** Line 6: why an item that was just claimed may not be delivered again, if so. */
export function wornOut(count: Count | undefined, { maxAttempts = Infinity }: Limits): Death | undefined {
  if (!count || count.attempts < maxAttempts) return undefined;
  const reason = count.closed
    ? 'Its last delivery was released without an ack.'
    : 'Its last delivery was not acked: the consumer may have crashed, or lost its session.';
  return { attempts: count.attempts, reason };
}

/** Lines 9 to 11: what follows a delivery that is given back. `count` includes it. */
export function afterRelease(
  count: Count | undefined,
  failure: { error: unknown } | undefined,
  { maxAttempts = Infinity, backoff }: Limits,
  now: number,
): Ending {
  if (!count || !failure) return { is: 'returned', count: count && { ...count, closed: true } };
  const { attempts } = count;
  if (attempts >= maxAttempts) return { is: 'dead', attempts, reason: describe(failure.error) };
  if (!backoff) return afterRelease(count, undefined, { maxAttempts, backoff }, now);
  const doubled = backoff.delayMs * 2 ** Math.min(attempts - 1, 64);
  return { is: 'delayed', due: now + Math.min(doubled, backoff.maxDelayMs) };
}

/** Lines 8 to 11. A copy always comes before the deletion of the item. */
export function writesFor(folder: string, { entry: { name }, data, count }: Stored, ending: Ending): Write[] {
  const removal = [remove(childPath(folder, name)), ...recount(folder, name, count, undefined).map(optional)];
  switch (ending.is) {
    case 'acked':
      return removal;
    case 'returned':
      return recount(folder, name, count, ending.count).map(optional);
    case 'delayed': {
      const delayed = delayedName(ending.due, count?.attempts ?? 0, name);
      return [create(pathIn(folder, 'claims/delayed', delayed), data), ...removal];
    }
    case 'dead': {
      const note = JSON.stringify({ attempts: ending.attempts, reason: ending.reason });
      const reason = optional(create(pathIn(folder, 'claims/reasons', name), note));
      return [create(pathIn(folder, 'dead', name), data), reason, ...removal];
    }
  }
}

/** Line 12: a delayed or dead item joins the end of the queue, under a name that no earlier request can be meant for. */
export function reentry(folder: string, entry: Entry, data: Buffer, attempts: number, sequence: number): Write[] {
  const name = itemName(entry.id, { priority: entry.priority, sequence: Math.min(sequence, LAST_SEQUENCE - 1) });
  const count = attempts > 0 ? { attempts, closed: true } : undefined;
  return [...recount(folder, name, undefined, count), create(childPath(folder, name), data)];
}

/** Stores the number itself and not an increment, so that a lost reply cannot count twice. */
export function recount(folder: string, name: string, from: Count | undefined, to: Count | undefined): Write[] {
  if (from === to) return [];
  const path = pathIn(folder, 'attempts', name);
  if (!to) return [remove(path)];
  return [{ operation: { op: from ? 'set' : 'create', path, data: `${to.attempts}${to.closed ? '\n' : ''}` } }];
}

export function remove(path: string): Write {
  return { operation: { op: 'delete', path } };
}

export function optional(write: Write): Write {
  return { ...write, optional: true };
}

/** An error as a dead item's reason: whole characters, and not too many. */
export function describe(error: unknown): string {
  const message = typeof error === 'string' ? error : (error as Partial<Error> | null | undefined)?.message;
  const text = typeof message === 'string' && message !== '' ? message : inspect(error);
  return Buffer.from(text.slice(0, MAX_REASON_LENGTH)).toString();
}

function create(path: string, data: Buffer | string): Write {
  return { operation: { op: 'create', path, data } };
}
