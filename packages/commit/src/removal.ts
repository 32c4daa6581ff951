import { hasCode, isFatal, isRecoverable, type Session } from '@rxkeeper/core';
import {
  childPath,
  followData,
  outwaitEphemeral,
  pauseBefore,
  readChildren,
  readStat,
  whenDeleted,
} from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  count,
  EMPTY,
  endWith,
  expand,
  ignoreElements,
  map,
  mergeMap,
  NEVER,
  type Observable,
  of,
  retry,
  takeUntil,
  takeWhile,
  throwError,
} from 'rxjs';
import { type Layout, markerName } from './layout';
import type { Site } from './site';

/**
 * Whoever leaves a transaction last removes it. In case that one dies just then, so many of its sites watch the others
 * leave. If all did, the requests would grow with the square of their number.
 */
const CARETAKERS = 2;

/** What keeps a decided transaction from being removed. */
type Obstacle = 'children' | 'coordinator' | 'refusal';

/**
 * Step 7. Removes the decided transaction that was made at `czxid`, unless someone still needs it. Emits what stands in
 * the way, or `undefined` once it is gone.
 */
export function removeIfFinished(session: Session, layout: Layout, czxid: bigint): Observable<Obstacle | undefined> {
  return readStat(session, layout.transaction).pipe(
    mergeMap((stat) => {
      if (stat?.czxid !== czxid) return of(undefined);
      if (stat.numChildren > 0) return of('children' as const);
      const remove$ = session.rx.delete(layout.transaction, { version: stat.version }).pipe(map(() => undefined));
      return readStat(session, layout.coordinator).pipe(
        mergeMap((coordinator) => (coordinator ? of('coordinator' as const) : remove$)),
      );
    }),
    // After a lost reply or a pause the id may belong to a new transaction, so it looks again.
    retry({
      delay: (error: unknown, attempt) =>
        isRecoverable(error) || hasCode(error, 'NO_NODE', 'NOT_EMPTY', 'BAD_VERSION')
          ? pauseBefore(attempt)
          : throwError(() => error),
    }),
  );
}

/** As `removeIfFinished`, for a site that has a decision to emit: with its marker gone, a new start would not know. */
export function tryRemoval(session: Session, layout: Layout, czxid: bigint): Observable<Obstacle | undefined> {
  return removeIfFinished(session, layout, czxid).pipe(
    catchError((error: unknown) => (isFatal(error) ? throwError(() => error) : of('refusal' as const))),
  );
}

/** Tries again each time that an obstacle has gone, and completes when the transaction has, whoever removed it. */
export function removeLater<T>(
  { session, name, invalid }: Site<T>,
  layout: Layout,
  czxid: bigint,
  sites: readonly string[],
  first: Obstacle | undefined,
): Observable<never> {
  if (!first) return EMPTY;

  const childless = (): Observable<unknown> => {
    const markers = new Set(sites.map(markerName));
    return readChildren(session, layout.transaction).pipe(
      mergeMap((listing) => listing?.names ?? []),
      mergeMap((child) => {
        const path = childPath(layout.transaction, child);
        return markers.has(child) ? whenDeleted(session, path) : outwaitEphemeral(session, path, invalid);
      }),
      count(),
    );
  };
  const cleared = (obstacle: Obstacle | undefined): Observable<unknown> => {
    if (obstacle === 'refusal') return of(0);
    if (obstacle === 'coordinator') return outwaitEphemeral(session, layout.coordinator, invalid);
    return obstacle && sites.slice(0, CARETAKERS).includes(name) ? childless() : EMPTY;
  };
  const tries$ = of<Obstacle | undefined>(first).pipe(
    expand((obstacle) => cleared(obstacle).pipe(mergeMap(() => removeIfFinished(session, layout, czxid)))),
  );
  const gone$ = followData(session, layout.transaction).pipe(
    takeWhile(({ stat }) => stat.czxid === czxid),
    ignoreElements(),
    endWith(undefined),
  );
  return concat(tries$, NEVER).pipe(ignoreElements(), takeUntil(gone$));
}
