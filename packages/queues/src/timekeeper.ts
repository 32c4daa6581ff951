import { isFatal, watchExists, type ZooKeeperError } from '@rxkeeper/core';
import { childPath, childrenUntilChanged, waitInLine } from '@rxkeeper/core/toolkit';
import {
  asyncScheduler,
  AsyncSubject,
  catchError,
  defer,
  distinctUntilChanged,
  EMPTY,
  finalize,
  first,
  map,
  merge,
  mergeMap,
  type Observable,
  type Observer,
  of,
  repeat,
  switchMap,
  takeUntil,
  tap,
  throwError,
  timer,
} from 'rxjs';
import { bringBack } from './bring-back';
import { type Delayed, delayedOf, pathIn } from './layout';
import type { Queue } from './queue';

/** How a consumer follows the delayed items. */
interface Pace {
  /** How long after an item is due it acts. */
  readonly lagMs: number;
  /** The least time between two listings, given the length of the last. */
  spacingMs(names: number): number;
}

const KEEPER: Pace = { lagMs: 0, spacingMs: (names) => (names < 500 ? 0 : names / 50) };
/** All the others, in case the first is stuck. */
const STAND_IN: Pace = { lagMs: 300, spacingMs: (names) => Math.max(500, names / 2) };

/** Node's timers take no more. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Line 12 of the protocol in docs/queues.md: brings back the delayed items as they come due. It costs one watch until
 * the queue has had any.
 *
 * @param stoodIn Hears when this consumer had to act for the one whose job it is.
 */
export function keepTime(queue: Queue, stoodIn: Pick<Observer<void>, 'next'>): Observable<unknown> {
  const { session, folder } = queue;
  const pace$ = waitInLine(session, pathIn(folder, 'claims/timekeepers'), { marker: 'consumer-' }).pipe(
    map(({ status }) => (status === 'ready' ? KEEPER : STAND_IN)),
    catchError((error: unknown) => (isFatal(error) ? throwError(() => error) : of(STAND_IN))),
    distinctUntilChanged(),
  );
  const follow = (pace: Pace): Observable<unknown> =>
    untilChanged(queue, pace, () => pace === STAND_IN && stoodIn.next()).pipe(repeat());
  return watchExists(session, pathIn(folder, 'claims/delayed')).pipe(
    switchMap((exists) => (exists ? pace$.pipe(switchMap(follow)) : EMPTY)),
  );
}

/** Lists the delayed items and brings back those that come due, until the listing is out of date. */
function untilChanged(queue: Queue, pace: Pace, acted: () => void): Observable<unknown> {
  const { session, folder } = queue;
  const path = pathIn(folder, 'claims/delayed');
  const report = (outcome: string | ZooKeeperError): unknown =>
    typeof outcome === 'object' && queue.reportInvalid(outcome);
  const bringDue = (delayed: readonly Delayed[]): Observable<unknown> => {
    const exiles = dueAt(asyncScheduler.now(), delayed).map((it) => ({ ...it, path: childPath(path, it.name) }));
    return bringBack(queue, exiles).pipe(tap({ next: report, complete: acted }));
  };

  return defer(() => {
    const changed = new AsyncSubject<void>();
    return childrenUntilChanged(session, path).pipe(
      finalize(() => (changed.next(), changed.complete())),
      mergeMap((listing) => {
        if (!listing) return timer(STAND_IN.spacingMs(0));
        const delayed = delayedOf(listing.names);
        const firstDue = delayed.reduce((least, { due }) => Math.min(least, due), Infinity);
        // If nothing changes, the items were claimed or refused. So it tries again, ever more seldom.
        const due$ = whenPast(firstDue + pace.lagMs).pipe(
          takeUntil(changed),
          mergeMap(() => bringDue(delayed)),
          repeat({ delay: (tries) => timer(Math.min(50 * 2 ** tries, 5000)).pipe(takeUntil(changed)) }),
        );
        const spacingMs = pace.spacingMs(listing.names.length);
        return merge(delayed.length > 0 ? due$ : EMPTY, spacingMs > 0 ? timer(spacingMs) : EMPTY);
      }),
    );
  });
}

function dueAt(now: number, delayed: readonly Delayed[]): Delayed[] {
  return delayed.filter(({ due }) => due <= now).sort((a, b) => a.due - b.due || a.entry.sequence - b.entry.sequence);
}

/** A timer can fire early by the wall clock. */
function whenPast(time: number): Observable<unknown> {
  return defer(() => timer(Math.min(Math.max(0, time - asyncScheduler.now()), MAX_TIMER_MS))).pipe(
    repeat(),
    first(() => asyncScheduler.now() >= time),
  );
}
