import {
  defer,
  filter,
  forkJoin,
  mergeMap,
  type MonoTypeOperatorFunction,
  Observable,
  type ObservableInput,
  of,
  race,
  retry,
  Subscription,
  takeUntil,
  timer,
} from 'rxjs';
import { hasCode } from '../errors';
import { isolated } from '../report';
import { BackOff } from '../session/back-off';
import { Keepers } from '../session/keepers';
import type { Session } from '../session/session';
import { failureOf } from '../session/with-session';
import { checkSource } from '../stray-observable';
import { isLoss, type Succession } from './succession';
import type { Term } from './term';
import { joinWork, onBehalfOf } from './work-runner';

type Scope = (step: () => void) => void;

/** For one subscription: mirrors what `use` makes of each session in turn. Inside unsettled work, it stays with that work's session. */
export function acrossSessions<T>(sessions: Succession, use: (session: Session) => ObservableInput<T>): Observable<T> {
  const { context, drain } = sessions;
  const caller = context.current;
  const callersTerm = (): Term | undefined => (caller?.unsettled ? caller.term : undefined);
  const retained = new Keepers();
  const backOff = new BackOff(sessions.retry);
  let latest: Term | undefined;

  const nextTerm$ = defer(() => {
    latest = undefined;
    const term = callersTerm();
    return term ? of(term) : sessions.first((link) => link.id !== undefined && !link.fatal);
  });

  const attempt = (term: Term): Observable<T> => {
    latest = term;
    return defer(() => joinWork(term, retained, () => checkSource('client.stream', use(term.session)))).pipe(
      takeUntil(failureOf(term.link)),
      scoped({
        upstream: (step) => context.within(caller, () => onBehalfOf(retained, step)),
        // The subscriber is no part of the work that a value happens to come from.
        downstream: (step) => context.within(caller, () => onBehalfOf(undefined, step)),
      }),
    );
  };

  const restart = (error: unknown): Observable<unknown> => {
    if (!latest) throw error;
    const { link, untraced } = latest;
    const leaseLost = hasCode(error, 'LEASE_LOST');
    if (link.fatal ? callersTerm() || !(leaseLost || isLoss(error)) : !leaseLost) throw error;
    // A new session has a back-off of its own.
    const waitMs = leaseLost && !link.fatal ? sessions.retryAfter(error, backOff) : 0;
    // What cannot be traced may be another stream's, and hang.
    const untraced$ = defer(() => forkJoin([of(0), ...[...untraced].map((work) => work.none$)]));
    return timer(waitMs).pipe(
      mergeMap(() => race(untraced$, timer(link.timeoutMs))),
      mergeMap(() => retained.none$),
      filter(() => !drain.hasBegun || callersTerm() !== undefined),
    );
  };

  return nextTerm$.pipe(mergeMap(attempt), retry({ delay: restart }));
}

/** Subscribes to its source, and on an error tears it down, within `upstream`. It notifies within `downstream`. */
function scoped<T>({ upstream, downstream }: { upstream: Scope; downstream: Scope }): MonoTypeOperatorFunction<T> {
  return (source$) =>
    new Observable((subscriber) => {
      // Linked before the source is subscribed, so that a source which emits at once can be left at once.
      const running = new Subscription();
      subscriber.add(running);
      const linked$ = new Observable<T>((inner) => {
        running.add(inner);
        source$.subscribe(inner);
      });
      upstream(() =>
        linked$.subscribe({
          next: (value) => downstream(() => subscriber.next(value)),
          error(error: unknown) {
            upstream(() => isolated(() => running.unsubscribe()));
            downstream(() => subscriber.error(error));
          },
          complete: () => downstream(() => subscriber.complete()),
        }),
      );
    });
}
