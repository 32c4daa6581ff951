import { decodeName, encodeName, type NodeData, type Session, watchData, watchExists } from '@rxkeeper/core';
import { childPath, childrenUntilChanged, type Listing, readStat, retryIdempotent } from '@rxkeeper/core/toolkit';
import {
  BehaviorSubject,
  catchError,
  concat,
  connect,
  defer,
  EMPTY,
  filter,
  ignoreElements,
  map,
  merge,
  mergeMap,
  type Observable,
  of,
  pairwise,
  repeat,
  startWith,
  take,
  takeUntil,
  takeWhile,
  tap,
  timer,
} from 'rxjs';
import { COORDINATORS } from './layout';

/** A folder with more children is crowded: it is too dear to list for each change. */
const CROWD = 200;
const NAMES_PER_MS = 20;
/** How long announcements stand in for a listing, and so how long a transaction that had none can go unnoticed. */
const TRUST_MS = 1_000;

/** Completes when `listing` has been paid for, so that the next may be made. */
export function spacing(listing: Listing | undefined): Observable<never> {
  const size = listing?.names.length ?? 0;
  return size > CROWD ? timer(Math.floor(size / NAMES_PER_MS)).pipe(ignoreElements()) : EMPTY;
}

/**
 * Tells the sites of a crowded folder of the new transaction `name`. It begins at half a crowd, as they go by an older
 * count. A failure costs them only time.
 */
export function announce(session: Session, folder: string, name: string): Observable<never> {
  return readStat(session, folder).pipe(
    filter((stat) => stat !== undefined && stat.numChildren > CROWD / 2),
    mergeMap(() => session.rx.set(childPath(folder, COORDINATORS), name).pipe(retryIdempotent())),
    ignoreElements(),
    catchError(() => EMPTY),
  );
}

/**
 * Step 1. Emits the names in the folder at first, and then batches that hold each new one, among others. A name that
 * was there before may have gone and come back. `size$` is how many of them are still there, now and as they go.
 */
export function namesIn(session: Session, folder: string, size$: Observable<number>): Observable<readonly string[]> {
  return defer(() => {
    /** What the site has heard of the announcements since its last listing. */
    const heard = new BehaviorSubject<'none' | 'all' | 'some'>('none');
    const announced$ = announcements(session, folder).pipe(
      tap(({ skipped }) => heard.next(skipped || heard.value === 'some' ? 'some' : 'all')),
      map(({ names }) => names),
    );
    // The announcements stop when the crowd has gone.
    const doubt$ = merge(heard.pipe(filter((it) => it !== 'all')), size$.pipe(filter((size) => size <= CROWD)));
    const trust$ = timer(TRUST_MS).pipe(takeUntil(doubt$), ignoreElements());
    const untilMade$ = watchExists(session, folder).pipe(
      takeWhile((exists) => !exists),
      ignoreElements(),
    );

    let latest: Listing | undefined;
    const listing$ = childrenUntilChanged(session, folder).pipe(
      tap((listing) => {
        latest = listing;
        heard.next('none');
      }),
      map((listing) => listing?.names ?? []),
    );
    const pause$ = defer(() =>
      !latest ? untilMade$ : latest.names.length > CROWD ? concat(spacing(latest), trust$) : EMPTY,
    );

    return concat(listing$, pause$).pipe(
      repeat(),
      connect((listed$) => {
        const crowded$ = listed$.pipe(
          filter((names) => names.length > CROWD),
          take(1),
        );
        return merge(listed$, crowded$.pipe(mergeMap(() => announced$)));
      }),
    );
  });
}

/** Each announcement that is read, and whether others may have been `skipped`, as the next overwrote them. */
function announcements(session: Session, folder: string): Observable<{ names: string[]; skipped: boolean }> {
  const follows = (before?: NodeData, now?: NodeData): boolean =>
    !!before && now?.stat.czxid === before.stat.czxid && now.stat.version === ((before.stat.version + 1) | 0);
  return watchData(session, childPath(folder, COORDINATORS)).pipe(
    startWith(undefined),
    pairwise(),
    map(([before, now]) => {
      const name = now?.data.toString();
      return { names: name && encodeName(decodeName(name)) === name ? [name] : [], skipped: !follows(before, now) };
    }),
    // The listings go on, and tell of a fatal error too.
    catchError(() => of({ names: [], skipped: true })),
  );
}
