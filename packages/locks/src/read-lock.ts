import { type Claim, type Session } from '@rxkeeper/core';
import { type Blocker, checkOptions, hold, waitInLine } from '@rxkeeper/core/toolkit';
import { defer, type Observable } from 'rxjs';
import { excludesOthers } from './holders';
import { lockOptions, type LockOptions } from './lock-options';

const nearestWriter: Blocker = (ahead) => ahead.findLast(excludesOthers);

/**
 * Contends for the lock at `path` as a reader. Readers hold together. Each waits for the writers that came before it,
 * also for those that only wait, so readers never starve a writer.
 *
 * @example
 * await withLease(readLock(session, '/locks/index'), (lease) => search(query, lease.signal));
 */
export function readLock(session: Session, path: string, options?: LockOptions): Observable<Claim> {
  return defer(() => {
    if (options !== undefined) checkOptions('readLock', lockOptions, options);
    const line = { marker: '__READ__', id: options?.id, blocker: nearestWriter };
    return waitInLine(session, path, line).pipe(hold(options));
  });
}
