import { type Lease, type Session, type WaitOptions, withLease } from '@rxkeeper/core';
import { lock, type LockOptions } from './lock';

/**
 * Runs `work` once under the exclusive lock at `path`, and resolves with its result after the release.
 *
 * @example
 * await withLock(session, '/locks/stock', (lease) => restock(lease.token), { timeoutMs: 5000 });
 */
export async function withLock<T>(
  session: Session,
  path: string,
  work: (lease: Lease) => Promise<T> | T,
  options?: LockOptions & WaitOptions,
): Promise<T> {
  if (typeof options !== 'object' || options === null) return withLease(lock(session, path, options), work);
  const { timeoutMs, signal, ...lockOptions } = options;
  return withLease(lock(session, path, lockOptions), work, { timeoutMs, signal });
}
