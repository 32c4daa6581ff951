import { hasCode, isRecoverable, type Session } from '@rxkeeper/core';
import { readStat } from '@rxkeeper/core/toolkit';
import { catchError, map, mergeMap, type Observable, of, throwError } from 'rxjs';
import type { Layout } from './layout';

/** What keeps a decided transaction from being removed. */
export type Obstacle = 'children' | 'coordinator';

/**
 * Removes the decided transaction that was made at `czxid`, unless someone still needs it. Emits what stands in the way,
 * or `undefined` once it is gone.
 */
export function removeIfFinished(session: Session, layout: Layout, czxid: bigint): Observable<Obstacle | undefined> {
  const remove = (version: number): Observable<Obstacle | undefined> =>
    session.rx.delete(layout.transaction, { version }).pipe(
      map(() => undefined),
      // After a lost reply the id may belong to a new transaction, so it looks again.
      catchError((error: unknown) =>
        isRecoverable(error) || hasCode(error, 'NO_NODE', 'NOT_EMPTY', 'BAD_VERSION')
          ? removeIfFinished(session, layout, czxid)
          : throwError(() => error),
      ),
    );
  return readStat(session, layout.transaction).pipe(
    mergeMap((stat) => {
      if (stat?.czxid !== czxid) return of(undefined);
      if (stat.numChildren > 0) return of('children' as const);
      return readStat(session, layout.coordinator).pipe(
        mergeMap((coordinator) => (coordinator ? of('coordinator' as const) : remove(stat.version))),
      );
    }),
  );
}
