import {
  AsyncSubject,
  catchError,
  concat,
  defer,
  distinctUntilChanged,
  filter,
  finalize,
  ignoreElements,
  map,
  merge,
  mergeMap,
  type Observable,
  of,
  type OperatorFunction,
  skipWhile,
  switchMap,
  tap,
  throwError,
  timer,
} from 'rxjs';
import { claimTopic } from '../diagnostics';
import { isReleaseRequest } from '../input/options';
import { catchUpOn, insist } from '../session/requests';
import { type Claim, createLease } from './lease';
import type { Owned } from './owned-node';
import { type HoldOptions, tenuresOn } from './tenure';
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
  const { link, path } = node;
  const releaseRequested = new AsyncSubject<void>();
  const releaseRequested$ = releaseRequested.asObservable();

  const confirm$ = defer(() => catchUpOn(link, path)).pipe(
    mergeMap(() => insist(link, { command: 'exists', path, watch: false })),
    map((stat) => node.confirm(stat)),
  );
  // The read that ended the wait is proof of the node only for a lease that runs right now.
  const confirmed = link.connected && link.clock.isRunning();
  const claim$ = tenuresOn(link, path, options).pipe(
    switchMap((tenure, index) => {
      if (!tenure) return of(SUSPENDED);
      const proof$: Observable<unknown> = confirmed && index === 0 ? of(0) : confirm$;
      return proof$.pipe(
        filter(tenure.isValid),
        map((): Claim => ({ status: 'held', lease: createLease(node, tenure, token, releaseRequested$) })),
      );
    }),
    skipWhile((claim) => claim === SUSPENDED),
    distinctUntilChanged(),
    tap(({ status }) => claimTopic.wanted && claimTopic.publish({ sessionId: link.id, path, status })),
  );

  // Where no time passes, as in a marble test, a delay would show in the diagram.
  const delay$ = link.clock.vouched ? of(0) : timer(OWN_WATCH_DELAY_MS);
  const ownWatch$ = delay$.pipe(
    mergeMap(() => node.data$),
    tap(({ data }) => {
      if (!isReleaseRequest(data.toString())) return;
      releaseRequested.next();
      releaseRequested.complete();
    }),
    ignoreElements(),
  );

  // The node stays until the lease has ended, in whichever order the stream is taken down.
  const letGo = node.use();
  return merge(claim$, ownWatch$).pipe(
    finalize(() => {
      if (claimTopic.wanted) claimTopic.publish({ sessionId: link.id, path, status: node.lost ? 'lost' : 'released' });
      letGo();
    }),
  );
}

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
