import { type Claim, type Lease, type Session, whileHeld } from '@rxkeeper/core';
import { hold, type HoldOptions, waitInLine } from '@rxkeeper/core/toolkit';
import { connect, EMPTY, type Observable, type ObservableInput, repeat, switchMap, takeUntil } from 'rxjs';
import { againIfDeleted } from './again-if-deleted';

/**
 * Holds the exclusive lock at `path` whenever it can, and runs `work` once for each lease. Work that completes keeps
 * the lock. When it is revoked, it stops the work and joins the line again. It never completes.
 */
export function whileLocked<T>(
  session: Session,
  path: string,
  work: (lease: Lease) => ObservableInput<T>,
  { id, ...options }: HoldOptions & { id: string },
): Observable<T> {
  const revocation = (claim: Claim): Observable<void> =>
    claim.status === 'held' ? claim.lease.releaseRequested$ : EMPTY;
  const working = whileHeld(work);
  return waitInLine(session, path, { marker: 'lock-', id }).pipe(
    hold(options),
    againIfDeleted(),
    connect((claim$) => claim$.pipe(working, repeat(), takeUntil(claim$.pipe(switchMap(revocation))))),
    repeat(),
  );
}
