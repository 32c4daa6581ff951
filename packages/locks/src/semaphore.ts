import { type Claim, type Session } from '@rxkeeper/core';
import {
  type Blocker,
  checkOptions,
  checkPath,
  childPath,
  type Contender,
  contendersOf,
  hold,
  type OwnedNode,
  readChildren,
  type Turn,
  waitInLine,
} from '@rxkeeper/core/toolkit';
import {
  defer,
  distinctUntilKeyChanged,
  EMPTY,
  finalize,
  ignoreElements,
  map,
  mergeMap,
  type Observable,
  of,
  startWith,
  Subject,
  switchMap,
  takeUntil,
} from 'rxjs';
import { z } from 'zod';
import { lockOptions, type LockOptions } from './lock-options';

/** Options of {@link semaphore}. */
export interface SemaphoreOptions extends LockOptions {
  /** How many may hold at once. It is stored nowhere, so all contenders must give the same number. */
  permits: number;
}

const schema = lockOptions.extend({ permits: z.int('expected a whole number, 1 or more').min(1) });

/**
 * Contends for one of the `permits` of the semaphore at `path`, first come, first served. Unsubscribing gives the
 * permit back or leaves the line. It says `waiting` only if those who came before it take all the permits.
 *
 * @example
 * await withLease(semaphore(session, '/limits/exports', { permits: 3 }), (lease) => runExport(lease.signal));
 */
export function semaphore(session: Session, path: string, options: SemaphoreOptions): Observable<Claim> {
  return defer(() => {
    checkOptions('semaphore', schema, options);
    checkPath(path);
    const { permits, id } = options;
    const [locks, leases] = [childPath(path, 'locks'), childPath(path, 'leases')];
    const counted = new Subject<void>();

    let queued: readonly Contender[] = [];
    const predecessor: Blocker = (ahead) => (queued = ahead).at(-1);
    const anyHolder: Blocker = (ahead) => (ahead.length < permits ? undefined : ahead);

    // The inner lock lets one contender at a time watch the leases, so that a release wakes no herd.
    const takePermit = (innerLock: OwnedNode): Observable<Turn> => {
      // One who gives up removes its lease first, or the next would count it.
      const unlock = innerLock.keep();
      return waitInLine(session, leases, { marker: 'lease-', id, blocker: anyHolder, path }).pipe(
        switchMap((turn) => {
          if (turn.status === 'waiting') return innerLock.data$.pipe(ignoreElements(), startWith(turn));
          counted.next();
          unlock();
          return of(turn);
        }),
        finalize(unlock),
      );
    };

    return waitInLine(session, locks, { marker: 'lock-', id, blocker: predecessor, path, leadsTo: leases }).pipe(
      takeUntil(counted),
      switchMap((turn) =>
        turn.status === 'ready'
          ? takePermit(turn.node)
          : mustWait(session, { locks, leases, permits }, queued).pipe(mergeMap((must) => (must ? of(turn) : EMPTY))),
      ),
      distinctUntilKeyChanged('status'),
      hold(options),
    );
  });
}

/**
 * For a contender behind `queued` at the inner lock: `true` if those before it take all the permits, `false` if all of
 * them get one, so that it will reach the front and see for itself. Where both are so, either answer is right, which
 * is why it does no harm that the first in the queue may be counted twice, by its lock and by its lease.
 */
function mustWait(
  session: Session,
  layout: { locks: string; leases: string; permits: number },
  queued: readonly Contender[],
): Observable<boolean> {
  const namesIn = (folder: string): Observable<string[]> =>
    readChildren(session, folder).pipe(map((listing) => listing?.names ?? []));

  return namesIn(layout.leases).pipe(
    map((names) => layout.permits - contendersOf(names).length),
    mergeMap((free) => {
      if (queued.length <= free) return of(false);
      // Some may have moved from the queue to the leases between the two listings.
      return namesIn(layout.locks).pipe(
        map((names) => new Set(names)),
        map((names) => queued.filter(({ name }) => names.has(name))),
        mergeMap((still) => {
          if (still.length === 0) return of(false);
          return still.length > free ? of(true) : mustWait(session, layout, still);
        }),
      );
    }),
  );
}
