import { asyncScheduler, filter, fromEvent, interval, merge, type Observable, Subscription, takeWhile } from 'rxjs';
import { ZooKeeperError } from '../errors';
import type { Link } from '../session/link';
import { Inquiry, INQUIRY_LEAD_MS } from './inquiry';
import type { Claim, Lease } from './lease';
import { witness } from './wait-witness';

/** How long {@link withLease} waits. Once the work has started, neither option has any effect. */
export interface WaitOptions {
  /** Rejects with `ACQUIRE_TIMEOUT` after this long; `0` gives up at the first `waiting` or disconnection. Default: no limit. */
  timeoutMs?: number;
  /** Rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Resolves with the first lease and leaves the claim subscribed, in `claim`; or unsubscribes and rejects. */
export function acquire<L extends Lease>(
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
    let onWaiting: (() => void) | undefined;
    let waits = false;
    const subscribe = (): void =>
      claim.add(
        claim$.subscribe({
          next(state) {
            if (state.status === 'held') {
              waiting.unsubscribe();
              resolve(state.lease);
            } else if (state.status === 'waiting') {
              waits = true;
              onWaiting?.();
            }
          },
          error: giveUp,
          complete: () =>
            giveUp(new ZooKeeperError('LEASE_LOST', 'The stream of claims completed before it was held.')),
        }),
      );

    if (signal) waiting.add(fromEvent(signal, 'abort').subscribe(() => giveUp(signal.reason)));
    if (timeoutMs === undefined) return subscribe();

    const [joined] = witness(subscribe);
    if (waiting.closed) return;
    const inquiry = new Inquiry(joined, timeoutMs);
    const timeOut = (): void => {
      if (waiting.closed) return;
      waiting.unsubscribe();
      const left = witness(() => claim.unsubscribe());
      inquiry.explain(left.at(-1)).subscribe(reject);
    };
    if (timeoutMs > 0) {
      const leadMs = Math.min(INQUIRY_LEAD_MS, Math.floor(timeoutMs / 2));
      const lookAhead = (): void => {
        inquiry.start();
        waiting.add(asyncScheduler.schedule(timeOut, leadMs));
      };
      waiting.add(asyncScheduler.schedule(lookAhead, timeoutMs - leadMs));
    } else if (waits) timeOut();
    else {
      onWaiting = timeOut;
      if (joined) waiting.add(outageOf(joined.link).subscribe(timeOut));
    }
  });
}

/** Emits when the session is disconnected. Its first connection may take a second, counted in ticks so that a stall is not. */
function outageOf(link: Link): Observable<unknown> {
  const lost$ = link.changes.pipe(filter(() => link.state === 'suspended' && !link.fatal));
  if (link.state !== 'connecting') return lost$;
  const late$ = interval(250).pipe(
    takeWhile(() => link.state === 'connecting'),
    filter((tick) => tick === 3),
  );
  return merge(lost$, late$);
}
