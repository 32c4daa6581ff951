import { isFatal } from '@rxkeeper/core';
import { followData } from '@rxkeeper/core/toolkit';
import {
  concat,
  defaultIfEmpty,
  defer,
  distinctUntilChanged,
  EMPTY,
  finalize,
  mergeMap,
  type Observable,
  of,
  repeat,
  retry,
  take,
  takeWhile,
  tap,
  throwError,
} from 'rxjs';
import { attend } from './attend';
import { decodeRecord, type TransactionRecord } from './format';
import { Handlers } from './handlers';
import type { Layout } from './layout';
import { removeLater, tryRemoval } from './removal';
import type { Site } from './site';
import type { Decision } from './transaction';

/**
 * Follows one name in the folder until no node has it; the steps are those of docs/commit.md. A listing cannot show that
 * an id was freed and used again, so the node itself is watched to its end. It is `leftOver` if the site's first listing
 * had it.
 */
export function follow<T>(site: Site<T>, layout: Layout, leftOver: boolean): Observable<Decision> {
  // A site that has entered may have strayed into a later transaction with this id, and be the last to leave that.
  let mayBeLast = leftOver;
  return defer(() => whenConcerned(site, layout, mayBeLast)).pipe(
    tap(() => (mayBeLast = true)),
    mergeMap((found) => (found ? seeThrough(site, layout, found) : of(undefined))),
    repeat(),
    takeWhile((decision) => decision !== undefined),
    retry({
      delay: (error: unknown, attempt) =>
        isFatal(error) ? throwError(() => error) : site.backOff(error, layout.id, attempt),
    }),
  );
}

interface Found {
  readonly record: TransactionRecord;
  readonly czxid: bigint;
}

/** Step 2. Emits the transaction once it names the site or was left to be removed, or `undefined` once it is gone. */
function whenConcerned<T>(site: Site<T>, layout: Layout, mayBeLast: boolean): Observable<Found | undefined> {
  return followData(site.session, layout.transaction).pipe(
    distinctUntilChanged((before, now) => before.stat.mzxid === now.stat.mzxid),
    mergeMap((node, index) => {
      const stored = decodeRecord(layout.transaction, node);
      if (stored.error) {
        site.invalid(stored.error);
        return EMPTY;
      }
      const { sites, decision } = stored.value;
      const concerned = sites.includes(site.name) || (mayBeLast && index === 0 && decision);
      return concerned ? of({ record: stored.value, czxid: node.stat.czxid }) : EMPTY;
    }),
    take(1),
    defaultIfEmpty(undefined),
  );
}

/** Steps 3 to 7. It completes when the node is worth reading again. */
function seeThrough<T>(site: Site<T>, layout: Layout, { record, czxid }: Found): Observable<Decision> {
  const handlers = new Handlers(site);
  return attend(site, layout, record, handlers).pipe(
    mergeMap(({ applied }) =>
      // The first try comes before the emission, so a subscriber who leaves on that leaves nothing behind.
      tryRemoval(site.session, layout, czxid).pipe(
        mergeMap((obstacle) =>
          concat(
            applied ? of({ id: layout.id, ...applied }) : EMPTY,
            defer(() => {
              handlers.done();
              return removeLater(site, layout, czxid, record.sites, obstacle);
            }),
          ),
        ),
      ),
    ),
    finalize(() => handlers.done()),
  );
}
