import { type Codec, hasCode, json, type Session, ZooKeeperError } from '@rxkeeper/core';
import {
  checkOptions,
  checkPath,
  optionTypes,
  report,
  ridesOutDisconnects,
  watchConnected,
  whenDraining,
} from '@rxkeeper/core/toolkit';
import { ignoreElements, Observable, Subscription } from 'rxjs';
import { z } from 'zod';
import { Consumer } from './consumer';
import type { DeadItem } from './dead-item';
import { byArrival, byPriority } from './layout';
import { Outlet } from './outlet';
import { firstOutlook, type Outlook } from './outlook';
import type { Owner, Queue } from './queue';
import type { QueueItem } from './queue-item';

/** Options of {@link queueItems} and {@link priorityQueueItems}. */
export interface QueueOptions<T> {
  /** An item that it refuses moves to `dead/`. Default `json()`. */
  codec?: Codec<T>;
  /** How many items may be claimed and not yet acked or released. Default 1. */
  prefetch?: number;
  /** After this many deliveries without an ack, crashes included, an item moves to `dead/`. No limit by default. */
  maxAttempts?: number;
  /**
   * Makes a failed item step aside for `delayMs` (default 1 000), doubled with each attempt up to `maxDelayMs` (default
   * 60 000, or `delayMs` if that is more). It takes no room meanwhile. This replaces `retryDelayMs` of `processItems`.
   */
  backoff?: { delayMs?: number; maxDelayMs?: number };
  /** Hears of each item that this consumer has moved to `dead/`. */
  onDead?: (item: DeadItem) => void;
  /** Keeps items valid through a disconnection for as long as the lease runs. Default: as the session says. */
  rideOutDisconnects?: boolean;
  /** Hears of what cannot be delivered, such as data that the codec refuses. By default the process gets a warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({
  codec: optionTypes.codec.optional(),
  prefetch: z.int().min(1).optional(),
  maxAttempts: z.int().min(1).optional(),
  backoff: z
    .strictObject({ delayMs: optionTypes.duration.optional(), maxDelayMs: optionTypes.duration.optional() })
    .optional(),
  onDead: optionTypes.callback.optional(),
  rideOutDisconnects: z.boolean().optional(),
  onInvalid: optionTypes.callback.optional(),
});

/**
 * Claims and emits the items of the queue at `path`, in the order of their arrival. Each comes at least once, and is
 * with one consumer at a time. After an unsubscription, items already emitted stay claimed and can be acked; the others
 * go back. It is silent while the session is suspended, and a fatal error ends it.
 *
 * @example
 * queueItems(session, '/mail', { prefetch: 8 }).pipe(processItems((mail) => send(mail)));
 */
export function queueItems<T = unknown>(
  session: Session,
  path: string,
  options?: QueueOptions<T>,
): Observable<QueueItem<T>> {
  return consume('queueItems', session, path, options, firstOutlook(byArrival, false));
}

/**
 * Like {@link queueItems}, but lowest priority number first, and by arrival among equals. An urgent item that arrives
 * late overtakes all that are not yet claimed.
 */
export function priorityQueueItems<T = unknown>(
  session: Session,
  path: string,
  options?: QueueOptions<T>,
): Observable<QueueItem<T>> {
  return consume('priorityQueueItems', session, path, options, firstOutlook(byPriority, true));
}

function consume<T>(
  owner: string,
  session: Session,
  folder: string,
  options: QueueOptions<T> | undefined,
  outlook: Outlook,
): Observable<QueueItem<T>> {
  return new Observable((subscriber) => {
    checkPath(folder);
    checkOptions(owner, schema, options);
    const { codec = json<T>(), prefetch = 1 } = options ?? {};
    const queue = queueOf(session, folder, options ?? {});
    // A consumer without room has no request out that could tell it of the session's end.
    watchConnected(session).pipe(ignoreElements()).subscribe(subscriber);

    // A client that closes ends the taking of items, and not the stream, which would stop the handlers.
    const taking: Owner = Object.assign(new Subscription(), {
      error: (error: unknown) => subscriber.error(explained(error, folder)),
    });
    subscriber.add(taking);
    subscriber.add(whenDraining(session).subscribe(() => taking.unsubscribe()));
    if (taking.closed) return;
    new Consumer(queue, new Outlet(queue, codec, subscriber, taking), outlook, prefetch, taking).start();
  });
}

function queueOf(session: Session, folder: string, options: Omit<QueueOptions<unknown>, 'codec'>): Queue {
  const { maxAttempts, backoff, onDead, onInvalid } = options;
  const { delayMs = 1000, maxDelayMs = Math.max(delayMs, 60_000) } = backoff ?? {};
  return {
    session,
    folder,
    maxAttempts,
    backoff: backoff && { delayMs, maxDelayMs },
    counts: maxAttempts !== undefined || backoff !== undefined,
    rideOutDisconnects: ridesOutDisconnects(session, options),
    reportInvalid: (error) => report(error, onInvalid),
    reportDead: (item) => onDead && report(item, onDead),
  };
}

function explained(error: unknown, folder: string): unknown {
  if (!hasCode(error, 'QUOTA_EXCEEDED')) return error;
  const message =
    `The queue ${folder} has reached its quota, so there is no room for the nodes that taking an item needs. No item is ` +
    'lost. Raise the quota and subscribe again, and give enqueue a maxSize that leaves room.';
  return new ZooKeeperError('QUOTA_EXCEEDED', message, { path: folder, cause: error });
}
