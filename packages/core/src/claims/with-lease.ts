import { firstValueFrom, isObservable, type Observable, Subscription } from 'rxjs';
import { z } from 'zod';
import { termOf } from '../client/term';
import { joinWork, subscribingStream } from '../client/work-runner';
import { ZooKeeperError } from '../errors';
import { checkFunction, checkOptions, optionTypes } from '../input/options';
import { checkResult } from '../stray-observable';
import { acquire, type WaitOptions } from './acquire';
import { type Claim, type Inside, insideOf, type Lease } from './lease';

export type { WaitOptions };

const schema = z.strictObject({
  timeoutMs: optionTypes.duration.optional(),
  signal: z.instanceof(AbortSignal).optional(),
});

/**
 * Waits until the claim is held, runs `work` once, releases, and then resolves with its result. If the lease ended
 * before the work did, it rejects once the work has settled: with the session's fatal error, or else `LEASE_LOST`.
 *
 * @example
 * await withLease(writeLock(session, '/index'), (lease) => rebuild(lease.token, lease.signal), { timeoutMs: 5000 });
 */
export async function withLease<L extends Lease, T>(
  claim$: Observable<Claim<L>>,
  work: (lease: L) => Promise<T> | T,
  options?: WaitOptions,
): Promise<T> {
  if (!isObservable(claim$)) {
    throw new ZooKeeperError(
      'INVALID_ARGUMENT',
      'withLease takes a stream of claims first, such as lock(session, path).',
    );
  }
  checkFunction('withLease', 'work', work);
  if (options !== undefined) checkOptions('withLease', schema, options);
  options?.signal?.throwIfAborted();

  const stream = subscribingStream();
  const claim = new Subscription();
  const lease = await acquire(claim$, claim, options ?? {});
  const inside = insideOf(lease);
  const letGo = inside?.node.keep();
  const term = inside && termOf(inside.node.link);
  if (term) inside.stream = stream ?? term.context.current?.stream;
  let outcome: { value: T } | { error: unknown } | undefined;
  try {
    if (lease.isValid()) outcome = { value: await (term ? joinWork(term, stream, () => work(lease)) : work(lease)) };
  } catch (error) {
    outcome = { error };
  }
  const lasted = lease.isValid();
  claim.unsubscribe();
  letGo?.();

  if (!outcome || !lasted) throw inside?.node.link.fatal ?? lostError(lease, outcome);
  // A claim that others share is still held, and there is no release to wait for.
  if (inside && !lease.isValid()) await released(inside);
  if ('error' in outcome) throw outcome.error;
  return checkResult('withLock or withLease', outcome.value, 'Return lastValueFrom(observable), or use whileHeld.');
}

async function released({ node, retained }: Inside): Promise<void> {
  if (!node.givenUp) await firstValueFrom(retained.none$);
  if (node.givenUp) await firstValueFrom(node.removed$);
}

function lostError({ path }: Lease, outcome: object | undefined): ZooKeeperError {
  const message = outcome
    ? `The lease on ${path} ended before the work did, so part of the work ran unprotected.`
    : `The lease on ${path} ended before the work could start.`;
  return new ZooKeeperError('LEASE_LOST', message, {
    path,
    cause: (outcome as { error?: unknown } | undefined)?.error,
  });
}
