import { type NodeData, type Session, ZooKeeperError } from '@rxkeeper/core';
import { readData, retryIdempotent, tolerate } from '@rxkeeper/core/toolkit';
import { map, mergeMap, type Observable, of } from 'rxjs';
import { decodeRecord, encodeRecord, type TransactionRecord, type Verdict } from './format';
import type { Layout } from './layout';

/**
 * Proposes a verdict, and emits the one that stands: the first that was written. The caller must own a node that keeps
 * the transaction from being removed, or a late write could hit a new transaction with the same id.
 */
export function decide(
  session: Session,
  layout: Layout,
  record: TransactionRecord,
  proposal: Verdict,
): Observable<Verdict> {
  const path = layout.transaction;
  const standing$ = readData(session, path).pipe(
    map((node) => {
      const verdict = node && verdictIn(layout, record, node);
      if (!verdict) throw vanished(layout);
      return verdict;
    }),
  );
  // A refused write has been through the leader, so the read after it is not stale.
  return session.rx.set(path, encodeRecord({ ...record, decision: proposal }), { version: 0 }).pipe(
    retryIdempotent(),
    tolerate('BAD_VERSION', 'NO_NODE'),
    mergeMap((written) => (written ? of(proposal) : standing$)),
  );
}

/** The verdict on `record` in `node`, if there is one yet. It throws if the id has passed to another transaction. */
export function verdictIn(layout: Layout, record: TransactionRecord, node: NodeData): Verdict | undefined {
  const stored = decodeRecord(layout.transaction, node);
  if (stored.error) throw stored.error;
  if (stored.value.guid !== record.guid) throw vanished(layout);
  return stored.value.decision;
}

/** The error for a transaction that went while its outcome was still awaited. That says nothing of the outcome. */
export function vanished({ transaction: path }: Layout): ZooKeeperError {
  const message = `Someone else deleted ${path} before its outcome was read. If no site has applied one, settle it by hand.`;
  return new ZooKeeperError('NO_NODE', message, { path });
}
