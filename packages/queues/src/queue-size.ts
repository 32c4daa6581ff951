import { type Session, type Stat, watchChildren, watchExists } from '@rxkeeper/core';
import { catchUp, checkPath, childPath, readAll, readStat } from '@rxkeeper/core/toolkit';
import {
  combineLatest,
  concatMap,
  defer,
  distinctUntilChanged,
  firstValueFrom,
  forkJoin,
  map,
  mergeMap,
  type Observable,
  of,
  startWith,
  switchMap,
} from 'rxjs';
import { delayedOf, entriesOf, pathIn, SUBFOLDERS } from './layout';
import { namesIn } from './queue';
import { isNode } from './read-items';

/** How many items of a queue are in each state. */
export interface QueueCounts {
  /** Waiting for a consumer. */
  ready: number;
  /** With a consumer. */
  claimed: number;
  /** Waiting for their `delayMs` or their `backoff`. */
  delayed: number;
  /** In `dead/`. */
  dead: number;
}

/**
 * Counts the items of the queue at `path` by their state; all are 0 if the folder is missing. It takes four listings,
 * so an item that moves meanwhile can be counted twice or not at all.
 *
 * @example
 * const { ready, dead } = await queueCounts(session, '/mail');
 */
export function queueCounts(session: Session, path: string): Promise<QueueCounts> {
  const queue = { session, folder: path };
  return firstValueFrom(
    catchUp(session, path).pipe(
      mergeMap(() =>
        forkJoin(([undefined, 'claims', 'claims/delayed', 'dead'] as const).map((it) => namesIn(queue, it))),
      ),
      map(([names = [], claims, delayed = [], dead = []]) => {
        const [items, taken] = [entriesOf(names), new Set(claims)];
        const claimed = items.filter(({ name }) => taken.has(name)).length;
        return {
          ready: items.length - claimed,
          claimed,
          delayed: delayedOf(delayed).length,
          dead: entriesOf(dead).length,
        };
      }),
    ),
  );
}

/**
 * Emits how many items the queue at `path` holds, claimed and delayed ones included and dead ones not: now, and on
 * each change. It is 0 while the folder is missing. Each change costs a listing, so it is dear on a long, busy queue.
 *
 * @example
 * watchQueueSize(session, '/mail').pipe(first((size) => size === 0));
 */
export function watchQueueSize(session: Session, path: string): Observable<number> {
  return defer(() => {
    checkPath(path);
    const delayedPath = pathIn(path, 'claims/delayed');
    const tally = (folder: string, itemsOf: (names: string[]) => unknown[]): Observable<[items: number, all: number]> =>
      watchChildren(session, folder).pipe(map((names) => [itemsOf([...names]).length, names.length]));
    const delayed$ = watchExists(session, delayedPath).pipe(
      switchMap((exists) => (exists ? tally(delayedPath, delayedOf).pipe(startWith([0, 0] as const)) : of(undefined))),
    );
    return combineLatest([delayed$, tally(path, entriesOf)]).pipe(
      concatMap(([delayed, [items, all]]) => {
        if (!delayed) return of(items);
        // Two listings are of two moments, and an item on its way between them would be in neither.
        const others = all - items + delayed[1] - delayed[0];
        return readAll(session, [delayedPath, path, delayedPath]).pipe(
          map((nodes) => Math.max(0, childrenIn(nodes.map((it) => (isNode(it) ? it.stat : undefined))) - others)),
        );
      }),
    );
  }).pipe(distinctUntilChanged());
}

/** Whether the queue has `size` children or more besides its subfolders, delayed items included. It needs no listing. */
export function holdsAtLeast(session: Session, folder: string, size: number): Observable<boolean> {
  const statOf = (path: string): Observable<Stat | undefined> => readStat(session, path);
  const delayed$ = statOf(pathIn(folder, 'claims/delayed'));
  return forkJoin([delayed$, statOf(folder), delayed$]).pipe(
    mergeMap((stats) => {
      const [, stat] = stats;
      if (!stat) return of(size <= 0);
      const spare = childrenIn(stats) - size;
      if (spare < 0 || spare >= SUBFOLDERS.length) return of(spare >= 0);
      return forkJoin(SUBFOLDERS.map((name) => statOf(childPath(folder, name)))).pipe(
        // One that was made since the first read is not among the children counted there.
        map((subfolders) => spare >= subfolders.filter((it) => it && it.czxid <= stat.pzxid).length),
      );
    }),
  );
}

/** The delayed items are read on both sides of the queue's folder, so that one which moves in between is not missed. */
function childrenIn(stats: readonly (Stat | undefined)[]): number {
  const [before = 0, items = 0, after = 0] = stats.map((stat) => stat?.numChildren);
  return items + Math.max(before, after);
}
