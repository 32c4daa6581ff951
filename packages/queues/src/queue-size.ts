import { type Session, watchChildren } from '@rxkeeper/core';
import { childPath, readStat } from '@rxkeeper/core/toolkit';
import { distinctUntilChanged, forkJoin, map, mergeMap, type Observable, of } from 'rxjs';
import { entryOf, SUBFOLDERS } from './layout';

/**
 * Emits how many items the queue at `path` holds, claimed ones included and dead ones not: now, and on each change.
 * It is 0 while the folder is missing. Each change costs a listing, so it is dear on a long, busy queue.
 *
 * @example
 * watchQueueSize(session, '/mail').pipe(first((size) => size === 0));
 */
export function watchQueueSize(session: Session, path: string): Observable<number> {
  return watchChildren(session, path).pipe(
    map((names) => names.reduce((size, name) => (entryOf(name) ? size + 1 : size), 0)),
    distinctUntilChanged(),
  );
}

/** Whether the folder has `size` children or more besides its subfolders. It needs no listing. */
export function holdsAtLeast(session: Session, folder: string, size: number): Observable<boolean> {
  return readStat(session, folder).pipe(
    mergeMap((stat) => {
      if (!stat) return of(false);
      const spare = stat.numChildren - size;
      if (spare < 0 || spare >= SUBFOLDERS.length) return of(spare >= 0);
      return forkJoin(SUBFOLDERS.map((name) => readStat(session, childPath(folder, name)))).pipe(
        // One that was made since the first read is not among the children counted there.
        map((subfolders) => spare >= subfolders.filter((it) => it && it.czxid <= stat.pzxid).length),
      );
    }),
  );
}
