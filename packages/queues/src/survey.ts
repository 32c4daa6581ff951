import { type Stat } from '@rxkeeper/core';
import {
  catchUp,
  childPath,
  childrenUntilChanged,
  type Listing,
  readChildren,
  readStat,
  retryIdempotent,
  tolerate,
} from '@rxkeeper/core/toolkit';
import { combineLatest, filter, forkJoin, map, mergeMap, type Observable, of, tap } from 'rxjs';
import { sweepAttempts } from './attempts';
import type { Subfolder } from './layout';
import type { Queue } from './queue';

/** A queue's children, or nothing if its folder is missing, and the claims just before. */
export interface Survey {
  readonly listing: Listing | undefined;
  readonly claims: readonly string[];
}

/**
 * Makes the folders that a consumer writes to, as each would look like a new item after the listing. It also catches
 * up, or a server that lags could hide the first item, or show it as claimed.
 */
export function prepareQueue({ session, folder, maxAttempts }: Queue): Observable<unknown> {
  const make = (path: string): Observable<unknown> =>
    session.rx.create(path, '', { parents: true }).pipe(retryIdempotent(), tolerate('NODE_EXISTS'));
  const subfolders: Subfolder[] = maxAttempts === undefined ? ['claims'] : ['claims', 'attempts'];
  const paths = subfolders.map((name) => childPath(folder, name));
  // The server checks the right to create before it checks whether a node exists, and a consumer may lack that right.
  const ensure = (path: string): Observable<unknown> =>
    readStat(session, path).pipe(mergeMap((stat) => (stat ? of(0) : make(path))));
  return forkJoin([catchUp(session, folder), ...paths.map(ensure)]);
}

/** Lists the queue, emits that once, and completes when its children change. On the way it sweeps `attempts/`. */
export function surveyUntilChanged(queue: Queue): Observable<Survey> {
  return combineLatest([
    namesIn(queue, 'claims'),
    queue.maxAttempts === undefined ? of([]) : namesIn(queue, 'attempts'),
    childrenUntilChanged(queue.session, queue.folder),
  ]).pipe(
    filter((_, index) => index === 0),
    tap(([, counted, listing]) => listing && sweepAttempts(queue, counted, listing.names)),
    map(([claims, , listing]) => ({ listing, claims })),
  );
}

/** The folder's stat and, if wanted, the claims just before. Its cost does not depend on the queue's length. */
export function glance(queue: Queue, withClaims: boolean): Observable<[string[] | undefined, Stat | undefined]> {
  return forkJoin([withClaims ? namesIn(queue, 'claims') : of(undefined), readStat(queue.session, queue.folder)]);
}

function namesIn({ session, folder }: Queue, subfolder: Subfolder): Observable<string[]> {
  return readChildren(session, childPath(folder, subfolder)).pipe(map((listing) => listing?.names ?? []));
}
