import { type NodeData, type Session, watchChildren, watchData } from '@rxkeeper/core';
import { childPath, contendersOf } from '@rxkeeper/core/toolkit';
import { combineLatest, distinctUntilChanged, map, type Observable, of, switchMap } from 'rxjs';
import { z } from 'zod';
import { doubleBarrierView, electionView, kazooSemaphoreView, lockView, semaphoreView } from './lines';
import { groupView, servicesView, serviceView } from './members';
import { partitionsView } from './partitions';
import { plainView } from './plain';
import { queueView } from './queue';
import { headerOf, transactionsView } from './transactions';
import { parsed, readBelow, type View } from './view';

/** How many children are read where their names say nothing. */
const SAMPLE = 16;

const instance = z.object({ name: z.string(), id: z.string(), serviceType: z.string() });

/** Emits the view that suits what is at `path`: now, and whenever that becomes something else. */
export function watchKind(session: Session, path: string): Observable<View> {
  return combineLatest([watchData(session, path), watchChildren(session, path)]).pipe(
    switchMap(([node, names]) => {
      const view = byNames(names, node?.data.toString() ?? '');
      return view ? of(view) : byContent(session, path, names.slice(0, SAMPLE));
    }),
    distinctUntilChanged(),
  );
}

function byNames(names: readonly string[], data: string): View | undefined {
  const some = (pattern: RegExp): boolean => names.some((name) => pattern.test(name));
  const only = (pattern: RegExp): boolean => names.every((name) => pattern.test(name));

  if (names.length === 0) return plainView;
  if (some(/(?:^|-)queue-(?:\d\d-?)?\d{10}$/) || only(/^(?:claims|attempts|dead)$/)) return queueView;
  if (some(/(?:^|-)latch-\d{10}$/)) return electionView;
  if (some(/(?:^|-)party-\d{10}$/)) return doubleBarrierView;
  if (some(/(?:(?:^|-)(?:lock|read|write)-|__(?:READ|WRIT|r?lock)__)\d{10}$/)) return lockView;
  if (names.includes('leases') && only(/^(?:leases|locks)$/)) return semaphoreView;
  if (names.includes('planner') && only(/^(?:planner|members|lists|locks)$/)) return partitionsView;
  if (names.includes('coordinators')) return transactionsView;
  if (/^\d+$/.test(data) && only(/^[\da-f]{32}$/)) return kazooSemaphoreView;
  return undefined;
}

function byContent(session: Session, path: string, names: readonly string[]): Observable<View> {
  return readBelow(session, path, names).pipe(
    switchMap((read) => {
      const nodes = read.filter((node) => node !== undefined);
      if (nodes.some(({ data }) => headerOf(data))) return of(transactionsView);
      if (path !== '/' && nodes.some(isInstance)) return of(serviceView);
      if (nodes.length === 0) return of(plainView);
      if (nodes.every(({ stat }) => stat.ephemeralOwner))
        return of(contendersOf(names).length === names.length ? lockView : groupView);
      return byGrandchildren(
        session,
        path,
        names.filter((_, at) => read[at]),
      );
    }),
  );
}

/** A service's folder is made before its first instance, so the folders are watched. */
function byGrandchildren(session: Session, path: string, folders: readonly string[]): Observable<View> {
  const firstIn = (folder: string): Observable<string[]> =>
    watchChildren(session, childPath(path, folder)).pipe(
      map((names) => names.slice(0, 1).map((name) => `${folder}/${name}`)),
    );
  return combineLatest(folders.map(firstIn)).pipe(
    switchMap((firsts) => readBelow(session, path, firsts.flat())),
    map((nodes) => (nodes.length > 0 && nodes.every(isInstance) ? servicesView : plainView)),
  );
}

function isInstance(node: NodeData | undefined): boolean {
  return instance.safeParse(parsed(node?.data)).success;
}
