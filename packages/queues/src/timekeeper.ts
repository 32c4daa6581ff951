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
  ignoreElements,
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
  toArray,
} from 'rxjs';
import { bringBack, type Homecoming } from './bring-back';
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
  const reported = new Set<string | undefined>();
  const report = (refusal: ZooKeeperError): void => {
    // Each try has a new sequence number.
    const item = refusal.path?.replace(/\d{10}$/, '');
    if (reported.has(item)) return;
    reported.add(item);
    queue.reportInvalid(refusal);
  };
  const follow = (pace: Pace): Observable<unknown> =>
    untilChanged(queue, pace).pipe(
      repeat(),
      tap((outcomes) => {
        outcomes.filter((it) => typeof it === 'object').forEach(report);
        if (pace === STAND_IN && outcomes.includes('moved')) stoodIn.next();
      }),
    );
  return watchExists(session, pathIn(folder, 'claims/delayed')).pipe(
    switchMap((exists) => (exists ? pace$.pipe(switchMap(follow)) : EMPTY)),
  );
}

/** Lists the delayed items and brings back those that come due, until the listing is out of date. */
function untilChanged(queue: Queue, pace: Pace): Observable<Homecoming[]> {
  const { session, folder } = queue;
  const path = pathIn(folder, 'claims/delayed');
  return defer(() => {
    const changed = new AsyncSubject<void>();
    return childrenUntilChanged(session, path).pipe(
      finalize(() => (changed.next(), changed.complete())),
      mergeMap((listing) => {
        if (!listing) return pause(STAND_IN.spacingMs(0));
        const delayed = delayedOf(listing.names);
        let triedAt = -Infinity;
        const nextDue = (): number =>
          pace.lagMs + delayed.reduce((least, { due }) => (due > triedAt ? Math.min(least, due) : least), Infinity);
        const bring$ = defer(() => {
          triedAt = asyncScheduler.now();
          const exiles = dueAt(triedAt, delayed).map((it) => ({ ...it, path: childPath(path, it.name) }));
          return bringBack(queue, exiles).pipe(toArray());
        });
        // If nothing changes, the items were claimed or refused. So it tries again, ever more seldom.
        const retry = (tries: number): Observable<unknown> =>
          whenPast(Math.min(nextDue(), asyncScheduler.now() + Math.min(50 * 2 ** tries, 5000))).pipe(
            takeUntil(changed),
          );
        const due$ = whenPast(nextDue()).pipe(
          takeUntil(changed),
          mergeMap(() => bring$.pipe(repeat({ delay: retry }))),
        );
        return merge(delayed.length > 0 ? due$ : EMPTY, pause(pace.spacingMs(listing.names.length)));
      }),
    );
  });
}

function dueAt(now: number, delayed: readonly Delayed[]): Delayed[] {
  return delayed.filter(({ due }) => due <= now).sort((a, b) => a.due - b.due || a.entry.sequence - b.entry.sequence);
}

function pause(ms: number): Observable<never> {
  return ms > 0 ? timer(ms).pipe(ignoreElements()) : EMPTY;
}

/**
 * Emits at once if `time` has passed: in a busy folder, the next change would cancel even the shortest timer. It looks
 * again after a timer, which can fire early by the wall clock.
 */
function whenPast(time: number): Observable<unknown> {
  return defer(() => {
    const left = time - asyncScheduler.now();
    return left > 0 ? timer(Math.min(left, MAX_TIMER_MS)).pipe(mergeMap(() => whenPast(time))) : of(0);
  });
}
