import { type Session, watchExists } from '@rxkeeper/core';
import { catchUp } from '@rxkeeper/core/toolkit';
import { map, mergeMap, type Observable } from 'rxjs';

/**
 * Emits whether the barrier at `path` is open, which it is while there is no such node: now, and on each change. A
 * barrier that is removed and put back at once gives `true`, then `false`. Silent while the session is suspended, it
 * then catches up; a fatal error ends it.
 *
 * @example
 * await firstValueFrom(barrierOpen(session, '/migration').pipe(filter(Boolean)));
 */
export function barrierOpen(session: Session, path: string): Observable<boolean> {
  // A server that is behind, or a watch that the session already has, may not know of a barrier that was just set.
  return catchUp(session, path).pipe(
    mergeMap(() => watchExists(session, path)),
    map((exists) => !exists),
  );
}
