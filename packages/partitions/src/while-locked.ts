import { type Claim, type Lease, type Session, whileHeld } from '@rxkeeper/core';
import { hold, type HoldOptions, waitInLine, workRunner } from '@rxkeeper/core/toolkit';
import { connect, defer, EMPTY, type Observable, type ObservableInput, repeat, switchMap, takeUntil } from 'rxjs';
import { againIfDeleted } from './again-if-deleted';

/**
 * Holds the exclusive lock at `path` whenever it can, and runs `work` once for each lease. Work that completes keeps
 * the lock. When it is revoked, it stops the work and joins the line again. It never completes.
 */
export type WhileLocked = <T>(path: string, work: (lease: Lease) => ObservableInput<T>) => Observable<T>;

/** To be called on a member's subscription, so that work which starts later still counts as that of a client's stream. */
export function whileLockedBy(session: Session, id: string, options: HoldOptions): WhileLocked {
  const runWork = workRunner();
  return <T>(path: string, work: (lease: Lease) => ObservableInput<T>): Observable<T> => {
    const working = whileHeld(work);
    const untilRevoked = (claim$: Observable<Claim>): Observable<T> =>
      defer(() => runWork(session, () => claim$.pipe(working))).pipe(
        repeat(),
        takeUntil(claim$.pipe(switchMap(revocation))),
      );
    return waitInLine(session, path, { marker: 'lock-', id }).pipe(
      hold(options),
      againIfDeleted(),
      connect(untilRevoked),
      repeat(),
    );
  };
}

function revocation(claim: Claim): Observable<void> {
  return claim.status === 'held' ? claim.lease.releaseRequested$ : EMPTY;
}
