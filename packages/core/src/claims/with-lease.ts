import { asyncScheduler, firstValueFrom, fromEvent, isObservable, type Observable, Subscription } from 'rxjs';
import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import { checkFunction, checkOptions, optionTypes } from '../input/options';
import { type Claim, type Inside, insideOf, type Lease } from './lease';

/** How long {@link withLease} waits. Once the work has started, neither option has any effect. */
export interface WaitOptions {
  /** Rejects with `ACQUIRE_TIMEOUT` after this long; `0` gives up at the first `waiting`. Default: no limit. */
  timeoutMs?: number;
  /** Rejects with the signal's reason. */
  signal?: AbortSignal;
}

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

  const claim = new Subscription();
  const lease = await acquire(claim$, claim, options ?? {});
  const inside = insideOf(lease);
  const letGo = inside?.node.keep();
  let outcome: { value: T } | { error: unknown } | undefined;
  try {
    if (lease.isValid()) outcome = { value: await work(lease) };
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
  return outcome.value;
}

/** Resolves with the first lease and leaves the claim subscribed, in `claim`; or unsubscribes and rejects. */
function acquire<L extends Lease>(
  claim$: Observable<Claim<L>>,
  claim: Subscription,
  { timeoutMs, signal }: WaitOptions,
): Promise<L> {
  return new Promise((resolve, reject) => {
    const waiting = new Subscription();
    const giveUp = (reason: unknown): void => {
      if (waiting.closed) return;
      waiting.unsubscribe();
      claim.unsubscribe();
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- a signal's reason may be anything
      reject(reason);
    };
    const timeOut = (): void =>
      giveUp(
        new ZooKeeperError(
          'ACQUIRE_TIMEOUT',
          `The claim was not held within ${timeoutMs} ms. Try later, or raise timeoutMs.`,
        ),
      );

    if (timeoutMs) waiting.add(asyncScheduler.schedule(timeOut, timeoutMs));
    if (signal) waiting.add(fromEvent(signal, 'abort').subscribe(() => giveUp(signal.reason)));
    claim.add(
      claim$.subscribe({
        next(state) {
          if (state.status === 'held') {
            waiting.unsubscribe();
            resolve(state.lease);
          } else if (state.status === 'waiting' && timeoutMs === 0) timeOut();
        },
        error: giveUp,
        complete: () => giveUp(new ZooKeeperError('LEASE_LOST', 'The stream of claims completed before it was held.')),
      }),
    );
  });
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
