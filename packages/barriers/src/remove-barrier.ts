import { isRecoverable, type Session } from '@rxkeeper/core';
import { catchUp, pauseBefore, readStat, tolerate } from '@rxkeeper/core/toolkit';
import { catchError, firstValueFrom, mergeMap, type Observable, of, throwError } from 'rxjs';

/**
 * Removes the barrier at `path`, if it is in place. It outlasts a lost connection, and leaves alone a barrier that
 * someone set anew meanwhile.
 */
export function removeBarrier(session: Session, path: string): Promise<void> {
  // A server that is behind may not know of the barrier yet, or of its removal.
  const present$ = catchUp(session, path).pipe(mergeMap(() => readStat(session, path)));

  const remove = (czxid: bigint, attempt = 1): Observable<void> =>
    session.rx.delete(path).pipe(
      tolerate('NO_NODE'),
      catchError((error: unknown) =>
        isRecoverable(error)
          ? pauseBefore(attempt).pipe(
              mergeMap(() => present$),
              mergeMap((stat) => (stat?.czxid === czxid ? remove(czxid, attempt + 1) : of(undefined))),
            )
          : throwError(() => error),
      ),
    );

  return firstValueFrom(present$.pipe(mergeMap((stat) => (stat ? remove(stat.czxid) : of(undefined)))));
}
