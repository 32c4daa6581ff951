import { type Claim, type Session } from '@rxkeeper/core';
import { checkOptions, hold, waitInLine } from '@rxkeeper/core/toolkit';
import { defer, type Observable } from 'rxjs';
import { lockOptions, type LockOptions } from './lock-options';

/**
 * Contends for the exclusive lock at `path`, first come, first served. Unsubscribing releases it or leaves the line.
 * It is not reentrant: each subscription is a contender.
 *
 * @example
 * lock(session, '/locks/report').pipe(whileHeld((lease) => writeReport(lease.token, lease.signal)));
 */
export function lock(session: Session, path: string, options?: LockOptions): Observable<Claim> {
  return defer(() => {
    if (options !== undefined) checkOptions('lock', lockOptions, options);
    return waitInLine(session, path, { marker: 'lock-', id: options?.id }).pipe(hold(options));
  });
}
