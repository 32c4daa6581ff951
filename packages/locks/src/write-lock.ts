import { type Claim, type Session } from '@rxkeeper/core';
import { checkOptions, hold, waitInLine } from '@rxkeeper/core/toolkit';
import { defer, type Observable } from 'rxjs';
import { lockOptions, type LockOptions } from './lock-options';

/**
 * Contends for the lock at `path` as a writer, who waits for everyone that came before it and holds alone. That
 * includes the caller's own read lock: there is no upgrade.
 *
 * @example
 * await withLease(writeLock(session, '/locks/index'), (lease) => rebuild(lease.token, lease.signal));
 */
export function writeLock(session: Session, path: string, options?: LockOptions): Observable<Claim> {
  return defer(() => {
    if (options !== undefined) checkOptions('writeLock', lockOptions, options);
    return waitInLine(session, path, { marker: '__WRIT__', id: options?.id }).pipe(hold(options));
  });
}
