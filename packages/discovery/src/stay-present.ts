import { hasCode, type Session } from '@rxkeeper/core';
import { type OwnedNode, ownEphemeral, readStat, watchConnected, whenDeleted } from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  distinctUntilChanged,
  EMPTY,
  ignoreElements,
  map,
  merge,
  type Observable,
  of,
  repeat,
  startWith,
  switchMap,
  throwError,
} from 'rxjs';

/**
 * Keeps the ephemeral node `path` in place while subscribed, and emits whether it is known to be there: `false` first,
 * then changes. It waits for another's node of that name to go, and makes its own again if that is deleted.
 */
export function stayPresent(session: Session, path: string, data: Buffer | undefined): Observable<boolean> {
  const beforeNextTry = (error: unknown): Observable<never> => {
    if (hasCode(error, 'NODE_EXISTS')) return whenDeleted(session, path).pipe(ignoreElements());
    return hasCode(error, 'LEASE_LOST') ? EMPTY : throwError(() => error);
  };
  return ownEphemeral(session, path, { data, parents: 'container' }).pipe(
    switchMap((node) => presenceOf(session, node)),
    catchError((error: unknown) => concat(of(false), beforeNextTry(error))),
    repeat(),
    startWith(false),
    distinctUntilChanged(),
  );
}

function presenceOf(session: Session, node: OwnedNode): Observable<boolean> {
  // The node may have been deleted while the connection was down.
  const stillThere$ = readStat(session, node.path).pipe(map((stat) => stat?.ephemeralOwner === session.id));
  return merge(
    node.data$.pipe(ignoreElements()),
    watchConnected(session).pipe(
      switchMap((connected, index) => (connected && index > 0 ? stillThere$ : of(connected))),
    ),
  );
}
