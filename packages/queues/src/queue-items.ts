import { type Codec, json, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, checkPath, newGuid, optionTypes, report, watchConnected } from '@rxkeeper/core/toolkit';
import { ignoreElements, Observable } from 'rxjs';
import { z } from 'zod';
import { Backlog } from './backlog';
import { Consumer } from './consumer';
import { byArrival, byPriority } from './layout';
import type { Queue } from './queue';
import type { QueueItem } from './queue-item';

/** Options of {@link queueItems} and {@link priorityQueueItems}. */
export interface QueueOptions<T> {
  /** An item that it refuses moves to `dead/`. Default `json()`. */
  codec?: Codec<T>;
  /** How many items may be claimed and not yet acked or released. Default 1. */
  prefetch?: number;
  /** After this many deliveries without an ack, crashes included, an item moves to `dead/`. No limit by default. */
  maxAttempts?: number;
  /** Hears of what cannot be delivered, such as data that the codec refuses. By default the process gets a warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({
  codec: optionTypes.codec.optional(),
  prefetch: z.int().min(1).optional(),
  maxAttempts: z.int().min(1).optional(),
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
  return consume('queueItems', session, path, options, () => new Backlog(byArrival, false));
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
  return consume('priorityQueueItems', session, path, options, () => new Backlog(byPriority, true));
}

function consume<T>(
  owner: string,
  session: Session,
  folder: string,
  options: QueueOptions<T> | undefined,
  newBacklog: () => Backlog,
): Observable<QueueItem<T>> {
  return new Observable((subscriber) => {
    checkPath(folder);
    checkOptions(owner, schema, options);
    const { codec = json<T>(), prefetch = 1, maxAttempts, onInvalid } = options ?? {};
    const guid = Buffer.from(newGuid(session));
    const queue: Queue = { session, folder, guid, maxAttempts, reportInvalid: (error) => report(error, onInvalid) };
    // A consumer without room has no request out that could tell it of the session's end.
    watchConnected(session).pipe(ignoreElements()).subscribe(subscriber);
    new Consumer(queue, newBacklog(), codec, prefetch, subscriber).start();
  });
}
