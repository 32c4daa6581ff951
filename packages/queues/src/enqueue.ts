import { type Codec, json, type Session, ZooKeeperError } from '@rxkeeper/core';
import {
  checkOptions,
  checkPath,
  childPath,
  encodeNode,
  maxDataBytes,
  newGuid,
  optionTypes,
} from '@rxkeeper/core/toolkit';
import { asyncScheduler, defer, firstValueFrom, map, mergeMap, type Observable, of } from 'rxjs';
import { z } from 'zod';
import { inCallOrder } from './call-order';
import { DEFAULT_PRIORITY, delayedName, itemPrefix, pathIn } from './layout';
import { holdsAtLeast } from './queue-size';
import { type Draft, store } from './store';

/** Options of {@link enqueue} and {@link enqueueAll}. */
export interface EnqueueOptions<T> {
  /** Default `json()`. */
  codec?: Codec<T>;
  /** From 0 to 99, lower first. Only `priorityQueueItems` heeds it. Default 50. */
  priority?: number;
  /** Makes the item vanish with this session, unless it was consumed by then. */
  ephemeral?: boolean;
  /** Rejects with `QUEUE_FULL` if the queue holds this many items. Each other session can overshoot it by one. */
  maxSize?: number;
  /** Keeps the item back for this long after the call, by this process's clock and the consumers'. Not with `ephemeral`. */
  delayMs?: number;
}

/** A hundred years. */
const MAX_DELAY_MS = 100 * 365 * 24 * 3600 * 1000;

const schema = z
  .strictObject({
    codec: optionTypes.codec.optional(),
    priority: z.int().min(0).max(99).optional(),
    ephemeral: z.boolean().optional(),
    maxSize: z.int().min(1).optional(),
    delayMs: z.number().min(0).max(MAX_DELAY_MS).optional(),
  })
  .refine(({ ephemeral, delayMs }) => !ephemeral || delayMs === undefined, {
    path: ['delayMs'],
    message: 'an ephemeral item cannot be delayed; leave out one of the two',
  });

/**
 * Adds `value` to the queue at `path` and resolves with the item's id. It outlasts a lost connection. While the
 * session stays connected, its calls arrive in the order in which they were made, awaited or not.
 *
 * @example
 * await enqueue(session, '/mail', { to: 'ops@example.com' }, { priority: 10 });
 */
export function enqueue<T>(session: Session, path: string, value: T, options?: EnqueueOptions<T>): Promise<string> {
  return firstValueFrom(add('enqueue', session, path, [value], options).pipe(map(([id]) => id!)));
}

/**
 * Adds `values` to the queue at `path`, in order and in few requests, and resolves with their ids. Nothing is sent if
 * one of them is refused, or if they do not all fit under `maxSize`. After another error, the first ones may be there.
 *
 * @example
 * await enqueueAll(session, '/mail', subscribers.map((to) => ({ to })));
 */
export function enqueueAll<T>(
  session: Session,
  path: string,
  values: readonly T[],
  options?: EnqueueOptions<T>,
): Promise<string[]> {
  return firstValueFrom(add('enqueueAll', session, path, values, options));
}

function add<T>(
  owner: string,
  session: Session,
  folder: string,
  values: readonly T[],
  options: EnqueueOptions<T> | undefined,
): Observable<string[]> {
  return defer(() => {
    checkPath(folder);
    if (options !== undefined) checkOptions(owner, schema, options);
    if (!Array.isArray(values)) {
      throw new ZooKeeperError(
        'INVALID_ARGUMENT',
        `The values of ${owner} must be an array. Use enqueue for one value.`,
      );
    }
    const drafts = draftsOf(session, folder, values, options ?? {});
    if (drafts.length === 0) return of([]);

    const { maxSize } = options ?? {};
    const delayed = Boolean(options?.delayMs);
    const store$ = store({ session, folder }, drafts).pipe(map(() => drafts.map(({ id }) => id)));
    if (maxSize === undefined) return inCallOrder(session, folder, store$, { alone: drafts.length > 1, delayed });
    const bounded$ = holdsAtLeast(session, folder, maxSize - drafts.length + 1).pipe(
      mergeMap((full) => {
        if (full) throw queueFull(folder, maxSize, drafts.length);
        return store$;
      }),
    );
    return inCallOrder(session, folder, bounded$, { alone: true, delayed });
  });
}

function draftsOf<T>(session: Session, folder: string, values: readonly T[], options: EnqueueOptions<T>): Draft[] {
  const { codec = json<T>(), priority = DEFAULT_PRIORITY, ephemeral, delayMs } = options;
  const due = delayMs ? asyncScheduler.now() + delayMs : undefined;
  const mode = ephemeral ? 'ephemeral-sequential' : 'persistent-sequential';
  const draftOf = (value: T): Draft => {
    const id = newGuid(session);
    const prefix = itemPrefix(id, priority);
    const delayed = due === undefined ? undefined : pathIn(folder, 'claims/delayed', delayedName(due, 0, prefix));
    // A copy, as the call may have to wait while the caller or the codec reuses its buffer.
    const data = Buffer.from(encodeNode(codec, folder, value));
    // The longest path that these bytes must be written to. One that is too large to be delayed later waits in place.
    const limit = maxDataBytes(session, `${delayed ?? pathIn(folder, 'dead', prefix)}0000000000`);
    if (data.length > limit) throw tooLarge(folder, data.length, limit);
    return { id, path: delayed ?? childPath(folder, prefix), data, mode };
  };
  return Array.from(values, (value, index) => {
    try {
      return draftOf(value);
    } catch (error) {
      if (values.length === 1 || !(error instanceof ZooKeeperError)) throw error;
      throw new ZooKeeperError(error.code, `values[${index}]: ${error.message}`, error);
    }
  });
}

function tooLarge(path: string, size: number, limit: number): ZooKeeperError {
  const message = `The value for ${path} has ${size} bytes, and an item can have ${limit}. Store it elsewhere and enqueue a reference.`;
  return new ZooKeeperError('TOO_LARGE', message, { path });
}

function queueFull(path: string, maxSize: number, count: number): ZooKeeperError {
  const state = count === 1 ? 'has reached' : `has no room for ${count} more items under`;
  const message = `The queue ${path} ${state} its maxSize of ${maxSize}, so nothing was enqueued. Try again once items are consumed.`;
  return new ZooKeeperError('QUEUE_FULL', message, { path });
}
