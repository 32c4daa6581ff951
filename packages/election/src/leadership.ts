import { hostname } from 'node:os';
import { type Claim, type Lease, type Session } from '@rxkeeper/core';
import { checkOptions, hold, type HoldOptions, optionTypes, waitInLine } from '@rxkeeper/core/toolkit';
import { defer, firstValueFrom, type Observable, of, ReplaySubject, startWith, switchMap, take, tap } from 'rxjs';
import { z } from 'zod';
import { acknowledge, keepAcknowledged } from './acknowledgement';

/** Options of a candidate. */
export interface ElectionOptions extends HoldOptions {
  /** What `watchLeader` calls this candidate. Default `<host name>:<process id>`. */
  id?: string;
}

/** The lease of a leader. */
export interface LeaderLease extends Lease {
  /**
   * Records that this leader has taken office, for `watchLeader` to show. It may be called again, and outlasts a lost
   * connection. It rejects with `LEASE_LOST` if this lease had ended before the call, or the leader's node is gone.
   */
  acknowledge(this: void): Promise<void>;
}

const schema = z.strictObject({ id: optionTypes.contenderId.optional(), rideOutDisconnects: z.boolean().optional() });

/**
 * Stands in the election at `path`. The candidate that has stood longest leads, and its claim is `held`.
 * Unsubscribing resigns, or withdraws the candidate.
 *
 * @example
 * leadership(session, '/elections/scheduler').pipe(whileHeld((lease) => schedule$(lease.token)));
 */
export function leadership(session: Session, path: string, options?: ElectionOptions): Observable<Claim<LeaderLease>> {
  return defer(() => {
    checkOptions('leadership', schema, options);
    const id = options?.id ?? `${hostname()}:${process.pid}`;
    const acknowledged = new ReplaySubject<void>(1);

    const inOffice = (lease: Lease): Observable<Claim<LeaderLease>> => {
      const record = (): Promise<void> =>
        firstValueFrom(acknowledge(session, path, lease).pipe(tap(() => acknowledged.next())));
      // A copy would read `signal`, which is made on demand.
      const leaderLease: LeaderLease = Object.assign(lease, { acknowledge: record });
      return acknowledged.pipe(
        take(1),
        switchMap(() => keepAcknowledged(session, path, lease)),
        startWith({ status: 'held' as const, lease: leaderLease }),
      );
    };

    return waitInLine(session, path, { marker: 'latch-', id }).pipe(
      hold(options),
      switchMap((claim) => (claim.status === 'held' ? inOffice(claim.lease) : of(claim))),
    );
  });
}
