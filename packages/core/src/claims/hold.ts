import {
  asyncScheduler,
  AsyncSubject,
  catchError,
  concat,
  defer,
  mergeMap,
  Observable,
  of,
  type OperatorFunction,
  switchMap,
  tap,
  throwError,
} from 'rxjs';
import { claimTopic } from '../diagnostics';
import { isReleaseRequest } from '../input/options';
import { confirmAfresh } from './join-nodes';
import { type Claim, createLease } from './lease';
import type { Owned } from './owned-node';
import { type HoldOptions, type RunningTenure, tenuresOn } from './tenure';
import type { Turn } from './waiting-line';

/** A hold that is shorter never pays for the watch on its own node. */
const OWN_WATCH_DELAY_MS = 5;

const SUSPENDED: Claim = Object.freeze({ status: 'suspended' });

/**
 * Turns a place in line into a claim. From `ready` on it says `held` while a lease runs and `suspended` while none
 * does, and watches the holder's node: its deletion gives `LEASE_LOST`. No error follows `held` directly.
 *
 * @example
 * waitInLine(session, path, { marker: 'lock-' }).pipe(hold());
 */
export function hold(options: HoldOptions = {}): OperatorFunction<Turn, Claim> {
  return (turn$) =>
    turn$.pipe(
      switchMap((turn) => (turn.status === 'waiting' ? of(turn) : holding(turn.node as Owned, turn.token, options))),
      suspendingBeforeError,
    );
}

function holding(node: Owned, token: bigint, options: HoldOptions): Observable<Claim> {
  return new Observable((subscriber) => {
    const releaseRequested = new AsyncSubject<void>();
    const watchOwnNode = (): void => {
      const watch = (node.ownWatch ?? node).data$.subscribe({
        next({ data }) {
          if (!isReleaseRequest(data.toString())) return;
          releaseRequested.next();
          releaseRequested.complete();
        },
        error: (error) => subscriber.error(error),
      });
      subscriber.add(watch);
    };

    // The node stays until the lease has ended, in whichever order the stream is taken down.
    const letGo = node.use();
    claimsOn(node, token, releaseRequested.asObservable(), options).subscribe(subscriber);
    if (!subscriber.closed) {
      // Where no time passes, as in a marble test, a delay would show in the diagram.
      if (node.ownWatch || node.link.clock.vouched) watchOwnNode();
      else subscriber.add(asyncScheduler.schedule(watchOwnNode, OWN_WATCH_DELAY_MS));
    }
    return () => {
      publish(node, node.lost ? 'lost' : 'released');
      letGo();
    };
  });
}

/** `held` for each tenure in which the node is known to be there, and `suspended` after each `held`. */
function claimsOn(
  node: Owned,
  token: bigint,
  releaseRequested$: Observable<void>,
  options: HoldOptions,
): Observable<Claim> {
  const { link, path } = node;
  // The read that ended the wait is proof of the node only for a lease that runs right now.
  const confirmed = link.connected && link.clock.isRunning();
  let last = SUSPENDED;
  const say = (claim: Claim): Claim[] => {
    if (claim === last) return [];
    publish(node, claim.status);
    return [(last = claim)];
  };
  const held = (tenure: RunningTenure): Claim[] =>
    tenure.isValid() ? say({ status: 'held', lease: createLease(node, tenure, token, releaseRequested$) }) : [];

  return tenuresOn(link, path, options, () => node.lose()).pipe(
    switchMap((tenure, index) => {
      if (!tenure) return say(SUSPENDED);
      return confirmed && index === 0 ? held(tenure) : confirmAfresh(node).pipe(mergeMap(() => held(tenure)));
    }),
  );
}

function publish({ link, path }: Owned, status: string): void {
  if (claimTopic.wanted) claimTopic.publish({ sessionId: link.id, path, status });
}

/** `catchError` takes the source down first, so the lease has ended when the holder hears. */
function suspendingBeforeError(claim$: Observable<Claim>): Observable<Claim> {
  return defer(() => {
    let held = false;
    return claim$.pipe(
      tap(({ status }) => (held = status === 'held')),
      catchError((error: unknown) =>
        concat(
          held ? [SUSPENDED] : [],
          throwError(() => error),
        ),
      ),
    );
  });
}
