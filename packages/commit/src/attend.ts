import { hasCode, type NodeData } from '@rxkeeper/core';
import {
  decodeNode,
  outwaitEphemeral,
  ownEphemeral,
  type OwnedNode,
  readData,
  readStat,
  retryIdempotent,
  tolerate,
  whenDraining,
} from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  defaultIfEmpty,
  EMPTY,
  endWith,
  filter,
  forkJoin,
  ignoreElements,
  map,
  mergeMap,
  NEVER,
  type Observable,
  of,
  race,
  take,
  throwError,
} from 'rxjs';
import { awaitVerdict } from './await-verdict';
import { clip, decodeRecord, decodeVote, encodeVote, type TransactionRecord, type Verdict, type Vote } from './format';
import type { Handlers } from './handlers';
import type { Layout } from './layout';
import type { Site } from './site';

/** How a site's part in a decided transaction ended. `applied` is missing if the site had nothing to do, or could not. */
export interface Attendance {
  readonly applied?: Verdict;
}

/** What a site finds once it has entered. */
interface Findings {
  readonly record: TransactionRecord;
  readonly marker: NodeData | undefined;
  /** Whether the coordinator's node is gone. */
  readonly orphaned: boolean;
}

/**
 * Steps 3 to 6: plays the site's part in the transaction that it has `seen`, from wherever a former process left off,
 * and emits once it has left. It completes without a value if the transaction must be looked at anew.
 */
export function attend<T>(
  site: Site<T>,
  layout: Layout,
  seen: TransactionRecord,
  handlers: Handlers<T>,
): Observable<Attendance> {
  const visit$ = enter(site, layout).pipe(
    mergeMap((presence) =>
      lookAgain(site, layout).pipe(
        mergeMap((findings) => takePart(site, layout, handlers, presence, findings)),
        defaultIfEmpty(undefined),
        map((attendance) => ({ presence, attendance })),
      ),
    ),
    take(1),
    mergeMap(({ presence, attendance }) => presence.removed$.pipe(map(() => attendance))),
    filter((attendance) => attendance !== undefined),
  );
  if (!seen.sites.includes(site.name)) return of({});
  if (!seen.decision) return visit$;
  // A process that came before the decision can make the marker after it, for as long as its ephemeral node exists.
  return outwaitEphemeral(site.session, layout.presence(site.name), site.invalid).pipe(
    mergeMap(() => readData(site.session, layout.marker(site.name))),
    mergeMap((marker) => (marker ? visit$ : of({}))),
  );
}

/** Step 3. Emits the site's ephemeral node, which lasts until the unsubscription. A closing client leaves it to the next. */
function enter<T>({ session, name, invalid }: Site<T>, layout: Layout): Observable<OwnedNode> {
  const path = layout.presence(name);
  return race(whenDraining(session).pipe(map(() => true)), of(false)).pipe(
    mergeMap((closing) => (closing ? NEVER : ownEphemeral(session, path))),
    catchError((error: unknown) => {
      if (hasCode(error, 'NO_NODE')) return EMPTY;
      // Another process has this name: a live one finishes the work, and a dead one's session runs out.
      if (hasCode(error, 'NODE_EXISTS')) return outwaitEphemeral(session, path, invalid).pipe(ignoreElements());
      return throwError(() => error);
    }),
  );
}

/**
 * What was read before the site entered may have been stale, or another transaction with this id. The answers may come
 * in any order: the marker cannot change now, and the other two may be out of date by the next step anyway.
 */
function lookAgain<T>({ session, name }: Site<T>, layout: Layout): Observable<Findings> {
  return forkJoin([
    readData(session, layout.transaction),
    readData(session, layout.marker(name)),
    readStat(session, layout.coordinator),
  ]).pipe(
    mergeMap(([node, marker, coordinator]) => {
      const stored = node && decodeRecord(layout.transaction, node);
      if (!stored || stored.error || !stored.value.sites.includes(name)) return EMPTY;
      return of({ record: stored.value, marker, orphaned: !coordinator });
    }),
  );
}

/** Steps 4 to 6. The site's node keeps all others off its marker, so each write may be repeated after a lost reply. */
function takePart<T>(
  site: Site<T>,
  layout: Layout,
  handlers: Handlers<T>,
  presence: OwnedNode,
  { record, marker, orphaned }: Findings,
): Observable<Attendance> {
  // A commit took this site's vote, so without a marker it has been applied.
  if (!marker && record.decision?.outcome === 'commit') return of({});

  const [{ rx }, { id }, path] = [site.session, layout, layout.marker(site.name)];
  const mark = (vote?: Vote): Observable<never> =>
    rx.create(path, vote && encodeVote(vote)).pipe(retryIdempotent(), tolerate('NODE_EXISTS'), ignoreElements());
  const cast = (vote: Vote): Observable<unknown> =>
    rx.set(path, encodeVote(vote), { version: 0 }).pipe(retryIdempotent(), tolerate('BAD_VERSION', 'NO_NODE'));
  const unmark$ = rx.delete(path).pipe(retryIdempotent(), tolerate('NO_NODE'), ignoreElements());

  const payload = decodeNode(site.codec, layout.transaction, Buffer.from(record.payload));
  if (payload.error) site.invalid(payload.error);
  const formerVote = marker && decodeVote(path, marker.data);

  const vote = (): Observable<Verdict> => {
    const verdict = (voting$?: Observable<unknown>): Observable<Verdict> => awaitVerdict(site, layout, record, voting$);
    if (record.decision) return of(record.decision);
    if (formerVote) return verdict();
    if (marker) return verdict(cast({ vote: 'abort', reason: 'it was interrupted before it voted' }));
    // Nobody keeps the timeout any more, so a vote could commit what was proposed days ago.
    if (orphaned) return verdict();
    if (payload.error)
      return concat(mark({ vote: 'abort', reason: clip(payload.error.message), prepared: false }), verdict());
    return concat(mark(), verdict(handlers.prepare(presence, { id, payload: payload.value }).pipe(mergeMap(cast))));
  };

  const apply = (verdict: Verdict): Observable<Attendance> => {
    const finish$ = unmark$.pipe(endWith({ applied: verdict }));
    if (!payload.error)
      return concat(handlers.apply(presence, verdict.outcome, { id, payload: payload.value }), finish$);
    // What a former process may have prepared stays marked, for one whose codec can read the payload.
    return marker && formerVote?.prepared !== false ? of({}) : finish$;
  };

  return vote().pipe(mergeMap(apply));
}
