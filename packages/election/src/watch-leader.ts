import { type Session, watchChildren, watchData } from '@rxkeeper/core';
import { childPath, contendersOf, identify } from '@rxkeeper/core/toolkit';
import { combineLatest, distinctUntilChanged, filter, map, type Observable, of, switchMap } from 'rxjs';

/** The first candidate of an election, as the server sees it. */
export interface Leader {
  /** The `id` that it stands with. Empty if it gave none, if an ACL hides it, or if a request to release overwrote it. */
  id: string;
  /** Whether this very leader has called `acknowledge()`. */
  acknowledged: boolean;
}

/**
 * Emits the leader of the election at `path`, or `undefined` while nobody stands: now, and on each change, which
 * includes a new leader with the same id. It does not stand itself, and watches the folder alone.
 *
 * @example
 * watchLeader(session, '/elections/primary').pipe(map((leader) => (leader?.acknowledged ? leader.id : undefined)));
 */
export function watchLeader(session: Session, path: string): Observable<Leader | undefined> {
  const first$ = watchChildren(session, path).pipe(
    map((names) => contendersOf(names)[0]?.name),
    distinctUntilChanged(),
  );
  const acknowledgement$ = watchData(session, path).pipe(map((election) => election?.data.toString()));

  return combineLatest([first$, acknowledgement$]).pipe(
    switchMap(([node, acknowledgement]) => {
      if (node === undefined) return of(undefined);
      // The two watches report in either order. If the node has gone, the listing is behind and another will follow.
      return identify(session, childPath(path, node)).pipe(
        filter((candidate) => candidate !== undefined),
        map((candidate) => ({ ...candidate, node, acknowledged: acknowledgement === node })),
      );
    }),
    // Other clients' names may have no guid, and then they come again in a folder that is made anew.
    distinctUntilChanged((a, b) => a?.node === b?.node && a?.czxid === b?.czxid && a?.acknowledged === b?.acknowledged),
    map((leader) => leader && { id: leader.id ?? '', acknowledged: leader.acknowledged }),
  );
}
