import { isFatal, type NodeData, type Stat, ZooKeeperError } from '@rxkeeper/core';
import { childPath, childrenUntilChanged, followData, readData, whenDeleted } from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  distinct,
  EMPTY,
  endWith,
  ignoreElements,
  map,
  mergeMap,
  NEVER,
  type Observable,
  of,
  repeat,
  retry,
  takeUntil,
  takeWhile,
  tap,
  throwError,
} from 'rxjs';
import { type Attendance, attend } from './attend';
import { decodeRecord } from './format';
import { type Layout, markerName, PRESENCE_PREFIX } from './layout';
import { type Obstacle, removeIfFinished } from './removal';
import type { Site } from './site';
import type { Decision } from './transaction';

/**
 * Whoever leaves a transaction last removes it. In case that one dies just then, so many of its sites watch the others
 * leave. If all did, the requests would grow with the square of their number.
 */
const CARETAKERS = 2;

/**
 * Follows one name in the folder until no node has it. A listing cannot show that an id was freed and used again, so
 * the node itself is watched to its end.
 */
export function follow<T>(site: Site<T>, layout: Layout): Observable<Decision> {
  return readData(site.session, layout.transaction).pipe(
    mergeMap((node) => (node ? handle(site, layout, node) : of(undefined))),
    repeat(),
    takeWhile((decision) => decision !== undefined),
    retry({
      delay: (error: unknown, attempt) =>
        isFatal(error) ? throwError(() => error) : site.backOff(error, layout.id, attempt),
    }),
  );
}

/** Does what the node calls for, and completes when it is worth reading again. */
function handle<T>(site: Site<T>, layout: Layout, node: NodeData): Observable<Decision> {
  const { session, name } = site;
  const { czxid, mzxid } = node.stat;
  const lasting = (same: (stat: Stat) => boolean): Observable<never> =>
    followData(session, layout.transaction).pipe(
      takeWhile(({ stat }) => same(stat)),
      ignoreElements(),
    );

  const stored = decodeRecord(layout.transaction, node);
  if (stored.error) site.invalid(stored.error);
  if (stored.error || !(stored.value.decision || stored.value.sites.includes(name))) {
    return lasting((stat) => stat.mzxid === mzxid);
  }
  const { sites, decision } = stored.value;

  // The decision is emitted after the first try at removal, so a subscriber who leaves on it leaves nothing behind.
  const gone$ = lasting((stat) => stat.czxid === czxid).pipe(endWith(undefined));
  const finish = ({ applied }: Attendance): Observable<Decision> =>
    removeIfFinished(session, layout, czxid).pipe(
      map((obstacle) =>
        obstacle ? concat(removeLater(site, layout, sites, czxid, obstacle), NEVER).pipe(takeUntil(gone$)) : EMPTY,
      ),
      // The marker is gone, so the next try would not know that there was a decision to emit.
      catchError((error: unknown) => {
        if (isFatal(error)) throw error;
        return of(throwError(() => error));
      }),
      mergeMap((rest$) => concat(applied ? of({ id: layout.id, ...applied }) : EMPTY, rest$)),
    );

  if (!sites.includes(name)) return finish({});
  if (!decision) return attend(site, layout).pipe(mergeMap(finish));
  // A process that came before the decision can make the marker after it, for as long as its ephemeral node exists.
  return whenDeleted(session, layout.presence(name)).pipe(
    mergeMap(() => readData(session, layout.marker(name))),
    mergeMap((marker) => (marker ? attend(site, layout) : of({}))),
    mergeMap(finish),
  );
}

function removeLater<T>(
  site: Site<T>,
  layout: Layout,
  sites: readonly string[],
  czxid: bigint,
  obstacle: Obstacle | undefined,
): Observable<never> {
  const caretaker = sites.slice(0, CARETAKERS).includes(site.name);
  if (!obstacle || (obstacle === 'children' && !caretaker)) return EMPTY;
  const cleared$ =
    obstacle === 'children' ? whenChildless(site, layout, sites) : whenDeleted(site.session, layout.coordinator);
  return cleared$.pipe(
    mergeMap(() => removeIfFinished(site.session, layout, czxid)),
    mergeMap((next) => removeLater(site, layout, sites, czxid, next)),
  );
}

function whenChildless<T>(site: Site<T>, layout: Layout, sites: readonly string[]): Observable<void> {
  const markers = new Set(sites.map(markerName));
  // A site of a former transaction with this id may look in, and leaves by itself.
  const isForeign = (name: string): boolean => !markers.has(name) && !name.startsWith(PRESENCE_PREFIX);
  return childrenUntilChanged(site.session, layout.transaction).pipe(
    repeat(),
    takeWhile((listing) => listing !== undefined && listing.names.length > 0),
    mergeMap((listing) => listing?.names.filter(isForeign) ?? []),
    distinct(),
    tap((name) => site.invalid(foreign(childPath(layout.transaction, name)))),
    ignoreElements(),
    endWith(undefined),
  );
}

function foreign(path: string): ZooKeeperError {
  const message = `${path} belongs to no site, and keeps its finished transaction from being removed. Delete it.`;
  return new ZooKeeperError('INVALID_DATA', message, { path });
}
