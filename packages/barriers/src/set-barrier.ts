import { isRecoverable, type Session, ZooKeeperError } from '@rxkeeper/core';
import { createPersistent, readStat, tolerate } from '@rxkeeper/core/toolkit';
import { catchError, firstValueFrom, map, type Observable, throwError } from 'rxjs';

/**
 * Puts the barrier at `path` in place, unless it is already. It outlives the session.
 *
 * It outlasts a lost connection, but never puts back a barrier that someone removed meanwhile. Where that cannot be
 * ruled out, it rejects with `CONNECTION_LOSS`, and the barrier was last seen open.
 */
export function setBarrier(session: Session, path: string): Promise<void> {
  if (path === '/') {
    const message = 'The path "/" cannot be a barrier, as it cannot be removed; name a node below it.';
    return Promise.reject(new ZooKeeperError('INVALID_ARGUMENT', message, { path }));
  }
  // It does not matter whose create it was.
  const unlessInPlace = (loss: unknown): Observable<void> =>
    readStat(session, path).pipe(
      map((stat) => {
        if (!stat) throw loss;
      }),
    );
  return firstValueFrom(
    createPersistent(session, path).pipe(
      tolerate('NODE_EXISTS'),
      catchError((error: unknown) => (isRecoverable(error) ? unlessInPlace(error) : throwError(() => error))),
    ),
  );
}
