import { type Lease, type Session, type WaitOptions, withLease } from '@rxkeeper/core';
import { checkFunction, checkOptions, optionTypes } from '@rxkeeper/core/toolkit';
import { z } from 'zod';
import { lock } from './lock';
import { lockOptions, type LockOptions } from './lock-options';

const schema = lockOptions.extend({
  timeoutMs: optionTypes.duration.optional(),
  signal: z.instanceof(AbortSignal).optional(),
});

/**
 * Runs `work` once under the exclusive lock at `path`, and resolves with its result after the release. If the
 * lease ends first, it rejects once the work has settled: with the session's fatal error, or else `LEASE_LOST`.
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
  checkFunction('withLock', 'work', work);
  if (options === undefined) return withLease(lock(session, path), work);
  checkOptions('withLock', schema, options);
  const { timeoutMs, signal, ...claimOptions } = options;
  return withLease(lock(session, path, claimOptions), work, { timeoutMs, signal });
}
