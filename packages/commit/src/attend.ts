import { hasCode, type NodeData, type Session } from '@rxkeeper/core';
import {
  decodeNode,
  followData,
  ownEphemeral,
  type OwnedNode,
  readData,
  readStat,
  retryIdempotent,
  tolerate,
  whenDeleted,
} from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  connect,
  defaultIfEmpty,
  EMPTY,
  endWith,
  filter,
  forkJoin,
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
import { clip, decodeRecord, decodeVote, encodeVote, type TransactionRecord, type Verdict, type Vote } from './format';
import { apply, prepare } from './handlers';
import type { Layout } from './layout';
import type { Site } from './site';
import { finalTally } from './tally';

/** How a site's part in a decided transaction ended. `applied` is missing if the site had nothing to do, or could not. */
export interface Attendance {
  readonly applied?: Verdict;
}

/** What a site finds once its ephemeral node exists. */
interface Findings {
  readonly record: TransactionRecord;
  readonly marker: NodeData | undefined;
  /** Whether the coordinator's node is gone. */
  readonly orphaned: boolean;
}

/**
 * Plays the site's part in a transaction, from wherever a former process left off, and emits once its ephemeral node is
 * gone again. It completes without a value if the transaction must be looked at anew.
 */
export function attend<T>(site: Site<T>, layout: Layout): Observable<Attendance> {
  const { session, name } = site;
  const path = layout.presence(name);
  return ownEphemeral(session, path).pipe(
    catchError((error: unknown) => {
      if (hasCode(error, 'NO_NODE')) return EMPTY;
      // Another process has this name: a live one finishes the work, and a dead one's session runs out.
      if (hasCode(error, 'NODE_EXISTS')) return whenDeleted(session, path).pipe(ignoreElements());
      return throwError(() => error);
    }),
    mergeMap((presence) =>
      // What was read before the site's node existed may have been stale, or another transaction with this id.
      forkJoin([
        readData(session, layout.transaction),
        readData(session, layout.marker(name)),
        readStat(session, layout.coordinator),
      ]).pipe(
        mergeMap(([node, marker, coordinator]) => {
          const stored = node && decodeRecord(layout.transaction, node);
          if (!stored || stored.error || !stored.value.sites.includes(name)) return EMPTY;
          return takePart(site, layout, presence, { record: stored.value, marker, orphaned: !coordinator });
        }),
        defaultIfEmpty(undefined),
        map((attendance) => ({ presence, attendance })),
      ),
    ),
    take(1),
    mergeMap(({ presence, attendance }) => presence.removed$.pipe(map(() => attendance))),
    filter((attendance) => attendance !== undefined),
  );
}

/** The site's node keeps all others off its marker, so each write here may be repeated after a lost reply. */
function takePart<T>(
  site: Site<T>,
  layout: Layout,
  presence: OwnedNode,
  { record, marker, orphaned }: Findings,
): Observable<Attendance> {
  // A commit took this site's vote, so without a marker it has been applied.
  if (!marker && record.decision?.outcome === 'commit') return of({});

  const { session } = site;
  const { id } = layout;
  const path = layout.marker(site.name);
  const payload = decodeNode(site.codec, layout.transaction, Buffer.from(record.payload));
  if (payload.error) site.invalid(payload.error);
  const formerVote = marker && decodeVote(path, marker.data);

  const mark = (data?: Buffer): Observable<never> =>
    session.rx.create(path, data).pipe(retryIdempotent(), tolerate('NODE_EXISTS'), ignoreElements());
  const cast = (vote: Vote): Observable<unknown> =>
    session.rx.set(path, encodeVote(vote), { version: 0 }).pipe(retryIdempotent(), tolerate('BAD_VERSION', 'NO_NODE'));
  const unmark$ = session.rx.delete(path).pipe(retryIdempotent(), tolerate('NO_NODE'), ignoreElements());
  const verdictWhile = (voting$: Observable<unknown>): Observable<Verdict> =>
    awaitVerdict(session, layout, record, merge(voting$, standIn(session, layout, record)));

  const reachVerdict = (): Observable<Verdict> => {
    if (record.decision) return of(record.decision);
    if (formerVote) return verdictWhile(EMPTY);
    if (marker) return verdictWhile(cast({ vote: 'abort', reason: 'it was interrupted before it voted' }));
    // Nobody keeps the timeout any more, so a vote could commit what was proposed days ago.
    if (orphaned) return verdictWhile(EMPTY);
    if (payload.error) {
      const refusal: Vote = { vote: 'abort', reason: clip(payload.error.message), prepared: false };
      return concat(mark(encodeVote(refusal)), verdictWhile(EMPTY));
    }
    const vote$ = prepare(site, presence, { id, payload: payload.value });
    return concat(mark(), verdictWhile(vote$.pipe(mergeMap(cast))));
  };

  return reachVerdict().pipe(
    mergeMap((verdict): Observable<Attendance> => {
      const finish$ = unmark$.pipe(endWith({ applied: verdict }));
      if (!payload.error)
        return concat(apply(site, presence, verdict.outcome, { id, payload: payload.value }), finish$);
      // What a former process may have prepared stays marked, for one whose codec can read the payload.
      return marker && formerVote?.prepared !== false ? of({}) : finish$;
    }),
  );
}

/** Emits the verdict once it is stored. `meanwhile$` runs from the first read that shows none until then. */
function awaitVerdict(
  session: Session,
  layout: Layout,
  record: TransactionRecord,
  meanwhile$: Observable<unknown>,
): Observable<Verdict> {
  return followData(session, layout.transaction).pipe(
    map((node) => verdictIn(layout, record, node)),
    connect((read$) => {
      const verdict$ = read$.pipe(
        filter((verdict) => verdict !== undefined),
        throwIfEmpty(() => vanished(layout)),
      );
      const work$ = read$.pipe(
        take(1),
        filter((verdict) => verdict === undefined),
        mergeMap(() => meanwhile$),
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
function standIn(session: Session, layout: Layout, record: TransactionRecord): Observable<unknown> {
  return whenDeleted(session, layout.coordinator).pipe(
    mergeMap(() => ownEphemeral(session, layout.coordinator, { parents: 'container' })),
    retry({ delay: (error: unknown) => (hasCode(error, 'NODE_EXISTS') ? of(0) : throwError(() => error)) }),
    mergeMap(() => readBallots(session, layout, record.sites)),
    map((ballots) => finalTally(record.sites, ballots, 'the coordinator went away')),
    mergeMap((proposal) => decide(session, layout, record, proposal)),
  );
}
