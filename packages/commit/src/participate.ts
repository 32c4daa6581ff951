import { type Session, watchExists } from '@rxkeeper/core';
import { childrenUntilChanged } from '@rxkeeper/core/toolkit';
import { defer, filter, finalize, ignoreElements, mergeMap, type Observable, repeat, takeWhile } from 'rxjs';
import { follow } from './follow';
import { COORDINATORS, layoutOf } from './layout';
import { type ParticipateOptions, siteOf } from './site';
import type { Decision } from './transaction';

/**
 * Takes part, as one site, in each transaction at `path` that names it, and emits each decision once it has applied it.
 * It begins with those that a former process of this site left unfinished. Transactions run side by side.
 *
 * @example
 * participate(session, '/orders', { site: 'stock', prepare: reserve, commit: ship, abort: putBack }).subscribe();
 */
export function participate<T>(session: Session, path: string, options: ParticipateOptions<T>): Observable<Decision> {
  return defer(() => {
    const site = siteOf(session, options);
    const followed = new Set([COORDINATORS]);
    return namesIn(session, path).pipe(
      filter((name) => !followed.has(name)),
      mergeMap((name) => {
        followed.add(name);
        return follow(site, layoutOf(path, name)).pipe(finalize(() => followed.delete(name)));
      }),
    );
  });
}

/** The names in each listing, also in one that equals the last: a name in it may have gone and come back. */
function namesIn(session: Session, path: string): Observable<string> {
  const untilMade$ = watchExists(session, path).pipe(
    takeWhile((exists) => !exists),
    ignoreElements(),
  );
  return childrenUntilChanged(session, path).pipe(
    mergeMap((listing) => listing?.names.toSorted() ?? untilMade$),
    repeat(),
  );
}
