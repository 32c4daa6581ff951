import { type Codec, encodeName, hasCode, isFatal, json, type Session, ZooKeeperError } from '@rxkeeper/core';
import {
  catchUp,
  checkOptions,
  checkPath,
  encodeNode,
  maxDataBytes,
  newGuid,
  optionTypes,
  ownEphemeral,
  type OwnedNode,
  readData,
  report,
  retryIdempotent,
  tolerate,
  watchConnected,
} from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  defer,
  filter,
  firstValueFrom,
  map,
  merge,
  mergeMap,
  type Observable,
  of,
  share,
  take,
  takeUntil,
  throwError,
  timer,
} from 'rxjs';
import { z } from 'zod';
import { readBallots, watchBallots } from './ballots';
import { decide } from './decide';
import {
  decidedBytes,
  decodeRecord,
  encodeProposal,
  FORMAT_VERSION,
  MAX_VOTE_BYTES,
  type TransactionRecord,
  type Verdict,
} from './format';
import { COORDINATORS, type Layout, layoutOf, nameType } from './layout';
import { announce } from './notice';
import { OutcomeUnknownError } from './outcome-unknown';
import { removeIfFinished } from './removal';
import { finalTally, tally } from './tally';
import type { Decision } from './transaction';

/** Options of {@link coordinate}. */
export interface CoordinateOptions<T> {
  /** The names of the sites that must all vote to commit. */
  sites: readonly string[];
  /** Any text but `coordinators`. Default: a new UUID. It is free again once all sites have left its transaction. */
  id?: string;
  /** How long the sites have to vote, from when the transaction is stored. Default 30 000. */
  timeoutMs?: number;
  /** Default `json()`. */
  codec?: Codec<T>;
}

const DEFAULT_TIMEOUT_MS = 30_000;

const schema = z.strictObject({
  sites: z
    .array(nameType)
    .min(1, 'name at least one site')
    .refine((sites) => new Set(sites).size === sites.length, 'name each site only once'),
  id: nameType.refine((id) => id !== COORDINATORS, 'this name is reserved; choose another id').optional(),
  timeoutMs: optionTypes.duration.optional(),
  codec: optionTypes.codec.optional(),
});

/**
 * Runs one transaction among the sites that `participate` at `path`, and resolves with the decision once that is stored.
 * The sites may still be applying it. Bad input is refused before anything is sent; any other rejection is an
 * {@link OutcomeUnknownError}, and never means that the transaction was aborted.
 *
 * @example
 * const { outcome } = await coordinate(session, '/orders', order, { sites: ['stock', 'billing'] });
 */
export function coordinate<T>(
  session: Session,
  path: string,
  payload: T,
  options: CoordinateOptions<T>,
): Promise<Decision> {
  return firstValueFrom(coordination(session, path, payload, options));
}

/** {@link coordinate} as a stream, whose first value counts. Once begun, it runs to its end. */
export function coordination<T>(
  session: Session,
  path: string,
  payload: T,
  options: CoordinateOptions<T>,
): Observable<Decision> {
  return defer(() => {
    const guid = newGuid(session);
    checkPath(path);
    checkOptions('coordinate', schema, options);
    const { id = guid, timeoutMs = DEFAULT_TIMEOUT_MS, codec = json<T>() } = options;
    const name = encodeName(id);
    const layout = layoutOf(path, name);
    const record: TransactionRecord = {
      version: FORMAT_VERSION,
      guid,
      sites: [...options.sites],
      payload: Buffer.from(encodeNode(codec, layout.transaction, payload)),
    };
    checkSize(session, layout, record);

    return ownEphemeral(session, layout.coordinator, { parents: 'container' }).pipe(
      catchError((error: unknown) => throwError(() => (hasCode(error, 'NODE_EXISTS') ? inUse(layout) : error))),
      mergeMap((node) =>
        begin(session, layout, record).pipe(
          mergeMap((czxid) =>
            merge(announce(session, path, name), collect(session, layout, record.sites, timeoutMs)).pipe(
              mergeMap((proposal) => decide(session, layout, record, proposal)),
              map((verdict) => ({ node, czxid, verdict })),
            ),
          ),
        ),
      ),
      take(1),
      mergeMap(({ node, czxid, verdict }) => leave(session, layout, node, czxid).pipe(map(() => ({ id, ...verdict })))),
      catchError((error: ZooKeeperError) => throwError(() => new OutcomeUnknownError(id, layout.transaction, error))),
      share({ resetOnRefCountZero: false }),
    );
  });
}

/** Stores the transaction and emits its `czxid`. The coordinator's node keeps others from making or removing it meanwhile. */
function begin(session: Session, layout: Layout, record: TransactionRecord): Observable<bigint> {
  const path = layout.transaction;
  return session.rx.create(path, encodeProposal(record)).pipe(
    retryIdempotent(),
    tolerate('NODE_EXISTS'),
    mergeMap(() => readData(session, path)),
    mergeMap((node) => {
      if (!node) return begin(session, layout, record);
      const stored = decodeRecord(path, node);
      if (stored.error) throw inUse(layout);
      if (stored.value.guid === record.guid) return of(node.stat.czxid);
      if (!stored.value.decision || node.stat.numChildren > 0) throw inUse(layout);
      // A finished transaction that has not been removed yet does not hold on to its id.
      return session.rx.delete(path, { version: node.stat.version }).pipe(
        retryIdempotent(),
        tolerate('NO_NODE', 'NOT_EMPTY', 'BAD_VERSION'),
        mergeMap(() => begin(session, layout, record)),
      );
    }),
  );
}

/** Waits for the votes. At the timeout it counts once more, so that its own lag or absence costs no site its vote. */
function collect(session: Session, layout: Layout, sites: readonly string[], timeoutMs: number): Observable<Verdict> {
  const inTime$ = watchBallots(session, layout, sites).pipe(
    map((ballots) => tally(sites, ballots)),
    filter((verdict) => verdict !== undefined),
    takeUntil(timer(timeoutMs)),
  );
  const atTimeout$ = catchUp(session, layout.transaction).pipe(
    mergeMap(() => readBallots(session, layout, sites)),
    map((ballots) => finalTally(sites, ballots, `timed out after ${timeoutMs} ms`)),
  );
  return concat(inTime$, atTimeout$).pipe(take(1));
}

/** Cleans up, and emits when that is done, or sooner if the connection drops: a known outcome need not wait for it. */
function leave(session: Session, layout: Layout, node: OwnedNode, czxid: bigint): Observable<unknown> {
  const clean$ = node.removed$.pipe(
    mergeMap(() => removeIfFinished(session, layout, czxid)),
    catchError((error: unknown) => {
      if (!isFatal(error)) report(error);
      return of(undefined);
    }),
    share(),
  );
  const offline$ = watchConnected(session).pipe(
    filter((connected) => !connected),
    catchError(() => of(false)),
    take(1),
  );
  return merge(clean$, offline$.pipe(takeUntil(clean$)));
}

function checkSize(session: Session, layout: Layout, record: TransactionRecord): void {
  const path = layout.transaction;
  const excess = record.sites.reduce(
    (most, site) => Math.max(most, MAX_VOTE_BYTES - maxDataBytes(session, layout.marker(site))),
    decidedBytes(record) - maxDataBytes(session, path),
  );
  if (excess <= 0) return;
  const message =
    `The transaction ${path.slice(0, 200)} is ${excess} bytes too large, with its sites' names and room for the ` +
    'decision. Store the data elsewhere, and send a reference to it as the payload.';
  throw new ZooKeeperError('TOO_LARGE', message, { path });
}

function inUse({ transaction: path }: Layout): ZooKeeperError {
  const message = `The id of ${path} is still in use, so this call began nothing. Choose another id, or leave it out.`;
  return new ZooKeeperError('NODE_EXISTS', message, { path });
}
