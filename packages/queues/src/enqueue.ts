import { type Codec, json, type Session, ZooKeeperError } from '@rxkeeper/core';
import {
  checkOptions,
  checkPath,
  createSequential,
  encodeNode,
  maxDataBytes,
  newGuid,
  optionTypes,
} from '@rxkeeper/core/toolkit';
import { defer, firstValueFrom, map, mergeMap, type Observable } from 'rxjs';
import { z } from 'zod';
import { inCallOrder } from './call-order';
import { DEFAULT_PRIORITY, itemPrefix, pathIn } from './layout';
import { holdsAtLeast } from './queue-size';

/** Options of {@link enqueue}. */
export interface EnqueueOptions<T> {
  /** Default `json()`. */
  codec?: Codec<T>;
  /** From 0 to 99, lower first. Only `priorityQueueItems` heeds it. Default 50. */
  priority?: number;
  /** Makes the item vanish with this session, unless it was consumed by then. */
  ephemeral?: boolean;
  /** Rejects with `QUEUE_FULL` if the queue holds this many items. Each other session can overshoot it by one. */
  maxSize?: number;
}

const schema = z.strictObject({
  codec: optionTypes.codec.optional(),
  priority: z.int().min(0).max(99).optional(),
  ephemeral: z.boolean().optional(),
  maxSize: z.int().min(1).optional(),
});

/**
 * Adds `value` to the queue at `path` and resolves with the item's id. It outlasts a lost connection. While the
 * session stays connected, its calls arrive in the order in which they were made, awaited or not.
 *
 * @example
 * await enqueue(session, '/mail', { to: 'ops@example.com' }, { priority: 10 });
 */
export function enqueue<T>(session: Session, path: string, value: T, options?: EnqueueOptions<T>): Promise<string> {
  return firstValueFrom(
    defer(() => {
      checkPath(path);
      if (options !== undefined) checkOptions('enqueue', schema, options);
      return add(session, path, value, options ?? {});
    }),
  );
}

function add<T>(session: Session, path: string, value: T, options: EnqueueOptions<T>): Observable<string> {
  const { codec = json<T>(), priority = DEFAULT_PRIORITY, ephemeral, maxSize } = options;
  const id = newGuid(session);
  const prefix = itemPrefix(id, priority);
  // A copy, as the call may have to wait while the caller or the codec reuses its buffer.
  const data = Buffer.from(encodeNode(codec, path, value));
  // The longest path that these bytes may ever be written to is that of the dead item.
  const limit = maxDataBytes(session, pathIn(path, 'dead', `${prefix}0000000000`));
  if (data.length > limit) throw tooLarge(path, data.length, limit);

  const mode = ephemeral ? 'ephemeral-sequential' : 'persistent-sequential';
  const create$ = createSequential(session, path, prefix, { data, mode, parents: 'persistent' }).pipe(map(() => id));
  if (maxSize === undefined) return inCallOrder(session, path, create$, { alone: false });
  const bounded$ = holdsAtLeast(session, path, maxSize).pipe(
    mergeMap((full) => {
      if (full) throw queueFull(path, maxSize);
      return create$;
    }),
  );
  return inCallOrder(session, path, bounded$, { alone: true });
}

function tooLarge(path: string, size: number, limit: number): ZooKeeperError {
  const message = `The value for ${path} has ${size} bytes, and an item can have ${limit}. Store it elsewhere and enqueue a reference.`;
  return new ZooKeeperError('TOO_LARGE', message, { path });
}

function queueFull(path: string, maxSize: number): ZooKeeperError {
  const message = `The queue ${path} has reached its maxSize of ${maxSize}, so nothing was enqueued. Try again once items are consumed.`;
  return new ZooKeeperError('QUEUE_FULL', message, { path });
}
