import type { Session } from '@rxkeeper/core';
import {
  childPath,
  newGuid,
  type OwnedNode,
  ownEphemeral,
  readStat,
  retryIdempotent,
  tolerate,
} from '@rxkeeper/core/toolkit';
import { defer, filter, ignoreElements, map, merge, mergeMap, type Observable, of } from 'rxjs';
import { againIfDeleted } from './again-if-deleted';
import { decodeNames, digestOf, encodeNames, type Layout, memberName } from './layout';

/** Is a member for as long as it is subscribed, and emits its share of `partitions`: now, and on each change. */
export function membership(session: Session, layout: Layout, partitions: ReadonlySet<string>): Observable<string[]> {
  const list = encodeNames([...partitions].sort());
  const digest = digestOf(list);
  const listPath = layout.list(digest);

  // The path fixes the data, so it does not matter who writes it, or how often.
  const storeList$ = readStat(session, listPath).pipe(
    mergeMap((stat) => (stat?.dataLength === list.length ? of(stat) : session.rx.set(listPath, list))),
    retryIdempotent(),
    tolerate('NO_NODE'),
  );

  const sharesIn = ({ path, data$ }: OwnedNode): Observable<string[]> =>
    data$.pipe(
      map(({ data }) => decodeNames(path, data)?.filter((partition) => partitions.has(partition))),
      filter((share) => share !== undefined),
    );

  return defer(() => {
    const guid = newGuid(session);
    const own = (path: string): Observable<OwnedNode> => ownEphemeral(session, path, { parents: 'container' });
    const share$ = storeList$.pipe(
      mergeMap(() => own(childPath(layout.members, memberName(digest, guid)))),
      mergeMap(sharesIn),
    );
    return own(childPath(listPath, guid)).pipe(mergeMap(({ data$ }) => merge(data$.pipe(ignoreElements()), share$)));
  }).pipe(againIfDeleted());
}
