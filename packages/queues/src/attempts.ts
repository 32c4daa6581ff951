import { ZooKeeperError } from '@rxkeeper/core';
import { retryIdempotent } from '@rxkeeper/core/toolkit';
import { catchError, EMPTY, type Observable, type Subscription } from 'rxjs';
import { pathIn } from './layout';
import { deleteNode, type Queue, writeNode } from './queue';

/** How often an item was delivered, from the data of its node under `attempts/`: a decimal number. */
export function attemptsOf(queue: Queue, name: string, data: Buffer): number {
  const written = data.toString().trim();
  if (/^\d+$/.test(written)) return Number(written);
  const path = pathIn(queue.folder, 'attempts', name);
  const message = `The data of ${path} is not a number of deliveries, so the count starts again from 0.`;
  queue.reportInvalid(new ZooKeeperError('INVALID_DATA', message, { path }));
  return 0;
}

/** Stores the number itself and not an increment, so that a lost reply cannot count twice. */
export function recordAttempts(queue: Queue, name: string, attempts: number): Observable<unknown> {
  return writeNode(queue, pathIn(queue.folder, 'attempts', name), Buffer.from(String(attempts)));
}

/**
 * Puts the count back to `attempts`, in one request that is sent at once, so that it gets out ahead of a `close()`.
 * Failure is no error: the next sweep takes a count whose item is gone. The result closes when it is answered.
 */
export function resetAttempts(queue: Queue, name: string, attempts: number): Subscription {
  const path = pathIn(queue.folder, 'attempts', name);
  const reset$ =
    attempts === 0 ? deleteNode(queue, path) : queue.session.rx.set(path, String(attempts)).pipe(retryIdempotent());
  return reset$.pipe(catchError(() => EMPTY)).subscribe();
}

/** Deletes the counts whose item is gone. `counted` must have been listed before `items`, or it may name newer ones. */
export function sweepAttempts(queue: Queue, counted: readonly string[], items: readonly string[]): void {
  if (counted.length === 0) return;
  const stale = new Set(counted);
  for (const name of items) stale.delete(name);
  for (const name of stale) resetAttempts(queue, name, 0);
}
