import {
  defer,
  EMPTY,
  endWith,
  filter,
  finalize,
  mergeMap,
  type Observable,
  type ObservableInput,
  of,
  type OperatorFunction,
  switchMap,
  takeUntil,
  takeWhile,
} from 'rxjs';
import { type Term, termOf } from '../client/term';
import { handOver, runAsWork, subscribingStream } from '../client/work-runner';
import { checkFunction } from '../input/options';
import { isPromiseLike } from '../promise-like';
import { Keepers } from '../session/keepers';
import { type Claim, insideOf, type Lease } from './lease';

const DONE = Symbol('done');

/**
 * Runs `work` while the claim is held and mirrors it. The work is unsubscribed on anything but `held`, always before
 * the node is given up, and starts again on the next `held`. When it completes, the claim is released and the stream
 * completes. A promise that it returns or retains keeps the node, and the work from starting again, until it settles.
 *
 * @example
 * lock(session, '/report').pipe(whileHeld((lease) => interval(1000).pipe(exhaustMap(() => lease.retain(write(lease.token))))));
 */
export function whileHeld<L extends Lease, T>(work: (lease: L) => ObservableInput<T>): OperatorFunction<Claim<L>, T> {
  // A subscription to a shared claim can follow another, as under `retry`, and find the same node.
  const formerWorkOn = new WeakMap<object, Observable<unknown>>();
  return (claim$) =>
    defer(() => {
      checkFunction('whileHeld', 'work', work);
      const stream = subscribingStream();
      const retained = new Keepers();
      let latest: Term | undefined;
      let formerWork$: Observable<unknown> = of(undefined);
      const run = (lease: L): Observable<T | typeof DONE> => {
        const inside = insideOf(lease);
        const begin = (): ObservableInput<T> => retaining(lease, work(lease));
        if (!inside) return runOnce(begin);
        const term = (latest = termOf(inside.node.link));
        inside.stream = retained;
        const start = (): ObservableInput<T> => (term ? runAsWork(term, retained, begin) : begin());
        return (formerWorkOn.get(inside.node) ?? formerWork$).pipe(
          filter(inside.tenure.isValid),
          mergeMap(() => {
            formerWork$ = inside.retained.none$;
            formerWorkOn.set(inside.node, formerWork$);
            return runOnce(start).pipe(finalize(inside.node.keep()));
          }),
          // Work that ends on its signal was stopped. A client's stream would otherwise be over after one loss.
          filter((value) => value !== DONE || !term || lease.isValid()),
          // A lease can end without a word on the stream, as when an operator upstream switches to another claim.
          takeUntil(inside.tenure.ended),
        );
      };
      return claim$.pipe(
        endWith(undefined),
        switchMap((claim) => (claim?.status === 'held' ? run(claim.lease) : EMPTY)),
        takeWhile((value): value is T => value !== DONE),
        finalize(() => latest && handOver(latest, retained, stream)),
      );
    });
}

function runOnce<T>(start: () => ObservableInput<T>): Observable<T | typeof DONE> {
  return defer(start).pipe(endWith(DONE));
}

function retaining<T>(lease: Lease, result: ObservableInput<T>): ObservableInput<T> {
  return isPromiseLike<T>(result) ? lease.retain(Promise.resolve(result)) : result;
}
