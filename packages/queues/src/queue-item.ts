import { firstValueFrom } from 'rxjs';
import type { HeldItem } from './held-item';

/** An item under this consumer's claim. It stays claimed until `ack`, `release` or the end of the session. */
export interface QueueItem<T> {
  /** What `enqueue` resolved with, the same on each delivery. For an item that zkCli made, its node's name. */
  readonly id: string;
  /** What was enqueued, decoded by the codec. */
  readonly value: T;
  /** Which delivery this is, from 1. Deliveries are counted only with `maxAttempts` or `backoff`. */
  readonly attempt?: number;
  /** Aborted as soon as the item may be with another consumer, or is acked or released. */
  readonly signal: AbortSignal;
  /** Reads the monotonic clock, so it is false straight after a long freeze, before any timer has run. */
  isValid(this: void): boolean;
  /**
   * Deletes the item. It outlasts a lost connection and may be called twice. Rejects with `LEASE_LOST` after
   * `release` or the deletion of its claim, and with the fatal error if the session ends first.
   */
  ack(this: void): Promise<void>;
  /**
   * Gives the item back as failed, as `processItems` does for a handler that fails. With `backoff` it steps aside for
   * a while, and on its last attempt it moves to `dead/` with `error` as the reason.
   */
  release(this: void, failure?: { error: unknown }): Promise<void>;
  /** Gives the item back, to its old place in the queue. After `ack`, `release` or the session's end it does nothing. */
  release(this: void): Promise<void>;
}

// A property, so that it survives `{ ...item }`; a function, so that logging an item does not print the session.
const INSIDE = Symbol('rxkeeper.item');

// One getter for all items: one of an item's own would keep it in memory until a full collection.
const lazySignal: PropertyDescriptor = {
  enumerable: true,
  get(this: QueueItem<unknown>) {
    return insideOf(this)?.tenure?.signal;
  },
};

export function createQueueItem<T>(held: HeldItem, value: T): QueueItem<T> {
  const item: Omit<QueueItem<T>, 'signal'> & { [INSIDE]: () => HeldItem } = {
    id: held.entry.id,
    value,
    ...(held.queue.counts && { attempt: held.attempt }),
    isValid: held.tenure!.isValid,
    ack: () => firstValueFrom(held.ack()),
    release: (failure?: unknown) => firstValueFrom(held.release(isFailure(failure) ? failure : undefined)),
    [INSIDE]: () => held,
  };
  return Object.defineProperty(item, 'signal', lazySignal) as QueueItem<T> & typeof item;
}

/** `release` may be someone's callback, and so be given anything. */
function isFailure(value: unknown): value is { error: unknown } {
  return typeof value === 'object' && value !== null && 'error' in value;
}

/** What stands behind `item`; nothing for one that a test has made up. */
export function insideOf(item: QueueItem<unknown>): HeldItem | undefined {
  return (item as { [INSIDE]?: () => HeldItem })[INSIDE]?.();
}
