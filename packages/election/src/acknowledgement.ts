import {
  hasCode,
  isFatal,
  isRecoverable,
  type Lease,
  type NodeData,
  type Session,
  ZooKeeperError,
} from '@rxkeeper/core';
import { followData, pauseBefore, readData, readStat, report, watchConnected } from '@rxkeeper/core/toolkit';
import {
  catchError,
  EMPTY,
  filter,
  ignoreElements,
  map,
  mergeMap,
  type Observable,
  of,
  retry,
  switchMap,
  take,
  throwError,
} from 'rxjs';

/** Records in the election's folder that the holder of `lease` has taken office, and emits once. */
export function acknowledge(session: Session, folder: string, lease: Lease): Observable<void> {
  // A dead session ends its leases too, and its own error says more.
  return watchConnected(session).pipe(
    take(1),
    mergeMap(() => (lease.isValid() ? record(session, folder, lease) : throwError(() => notLeading(lease)))),
  );
}

/**
 * Records the acknowledgement again whenever it is overwritten. A version cannot rule that out in one case: a folder
 * that is made anew counts from 0 again, while a write of its former leader may still be on its way.
 */
export function keepAcknowledged(session: Session, folder: string, lease: Lease): Observable<never> {
  return followData(session, folder).pipe(
    filter((election) => !names(election, lease)),
    switchMap(() => record(session, folder, lease)),
    ignoreElements(),
    catchError((error: unknown) => {
      // The claim itself tells of these two, once it has said that it no longer holds.
      if (!isFatal(error) && !hasCode(error, 'LEASE_LOST')) report(error);
      return EMPTY;
    }),
  );
}

/**
 * The version is read before the leader's node is checked. A successor writes only once that node is gone, so its
 * write comes after the version was read, and this one then fails.
 */
function record(session: Session, folder: string, lease: Lease): Observable<void> {
  return readData(session, folder).pipe(
    mergeMap((election) =>
      readStat(session, lease.path).pipe(
        mergeMap((own) => {
          if (!election || !own) throw notLeading(lease);
          if (names(election, lease)) return of(undefined);
          return session.rx.set(folder, nodeName(lease), { version: election.stat.version }).pipe(
            map(({ czxid }) => {
              if (czxid !== election.stat.czxid) throw notLeading(lease);
            }),
          );
        }),
      ),
    ),
    retry({
      delay: (error: unknown, count) =>
        isRecoverable(error) || hasCode(error, 'BAD_VERSION', 'NO_NODE') ? pauseBefore(count) : throwError(() => error),
    }),
  );
}

function names(election: NodeData, lease: Lease): boolean {
  return election.data.toString() === nodeName(lease);
}

function nodeName({ path }: Lease): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

function notLeading({ path }: Lease): ZooKeeperError {
  const message = `The lease on ${path} has ended, so it cannot acknowledge. Use the lease of the next "held".`;
  return new ZooKeeperError('LEASE_LOST', message, { path });
}
