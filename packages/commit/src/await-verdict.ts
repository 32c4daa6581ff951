import { hasCode } from '@rxkeeper/core';
import { followData, outwaitEphemeral, ownEphemeral } from '@rxkeeper/core/toolkit';
import {
  connect,
  EMPTY,
  filter,
  ignoreElements,
  map,
  merge,
  mergeMap,
  type Observable,
  of,
  retry,
  take,
  takeUntil,
  throwError,
  throwIfEmpty,
} from 'rxjs';
import { readBallots } from './ballots';
import { decide, vanished, verdictIn } from './decide';
import type { TransactionRecord, Verdict } from './format';
import type { Layout } from './layout';
import type { Site } from './site';
import { finalTally } from './tally';

/** Step 5. Emits the verdict once it is stored. `voting$` runs from the first read that shows none until then. */
export function awaitVerdict<T>(
  site: Site<T>,
  layout: Layout,
  record: TransactionRecord,
  voting$: Observable<unknown> = EMPTY,
): Observable<Verdict> {
  return followData(site.session, layout.transaction).pipe(
    map((node) => verdictIn(layout, record, node)),
    connect((read$) => {
      const verdict$ = read$.pipe(
        filter((verdict) => verdict !== undefined),
        throwIfEmpty(() => vanished(layout)),
      );
      const work$ = read$.pipe(
        take(1),
        filter((verdict) => verdict === undefined),
        mergeMap(() => merge(voting$, standIn(site, layout, record))),
        ignoreElements(),
        takeUntil(verdict$),
      );
      // In this order, the work has been stopped by the time the verdict is acted on.
      return merge(work$, verdict$);
    }),
    take(1),
  );
}

/** Once the coordinator is gone, one site takes over its node and decides by the votes so far. The others read none. */
function standIn<T>({ session, invalid }: Site<T>, layout: Layout, record: TransactionRecord): Observable<unknown> {
  return outwaitEphemeral(session, layout.coordinator, invalid).pipe(
    mergeMap(() => ownEphemeral(session, layout.coordinator, { parents: 'container' })),
    retry({ delay: (error: unknown) => (hasCode(error, 'NODE_EXISTS') ? of(0) : throwError(() => error)) }),
    mergeMap(() => readBallots(session, layout, record.sites)),
    map((ballots) => finalTally(record.sites, ballots, 'the coordinator went away')),
    mergeMap((proposal) => decide(session, layout, record, proposal)),
  );
}
