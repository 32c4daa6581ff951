import { ZooKeeperError } from '@rxkeeper/core';
import { type OwnedNode } from '@rxkeeper/core/toolkit';
import {
  AsyncSubject,
  catchError,
  concat,
  defaultIfEmpty,
  defer,
  EMPTY,
  from,
  ignoreElements,
  map,
  type Observable,
  type ObservableInput,
  of,
  retry,
  take,
} from 'rxjs';
import { clip, type Vote } from './format';
import type { Site } from './site';
import type { Transaction } from './transaction';

type Step = 'prepare' | 'commit' | 'abort';

/**
 * The handlers' promises that have not settled, by `prepare` function and then by the site's node in the transaction. They
 * outlive their subscription and its session, and the next one, as `retryOnLoss` makes it, must not overtake them.
 */
const unsettled = new WeakMap<object, Map<string, Observable<never>>>();

/** Runs `prepare`, and emits the vote that follows from it. */
export function prepare<T>(site: Site<T>, presence: OwnedNode, transaction: Transaction<T>): Observable<Vote> {
  return run(site, presence, 'prepare', transaction).pipe(
    take(1),
    defaultIfEmpty(undefined),
    map((answer): Vote => {
      if (typeof answer === 'boolean') return { vote: answer ? 'commit' : 'abort' };
      throw new ZooKeeperError('INVALID_ARGUMENT', `prepare must give true or false, not ${typeof answer}.`);
    }),
    catchError((error: unknown) => {
      site.failed(error, transaction.id);
      return of<Vote>({ vote: 'abort', reason: clip(describe(error)) });
    }),
  );
}

/** Runs `commit` or `abort` until it succeeds, and then completes. */
export function apply<T>(
  site: Site<T>,
  presence: OwnedNode,
  outcome: 'commit' | 'abort',
  transaction: Transaction<T>,
): Observable<never> {
  return run(site, presence, outcome, transaction).pipe(
    ignoreElements(),
    retry({ delay: (error: unknown, attempt) => site.backOff(error, transaction.id, attempt) }),
  );
}

/** An Observable stops when it is unsubscribed. A promise cannot, so it keeps the site's node and delays the next handler. */
function run<T>(site: Site<T>, presence: OwnedNode, step: Step, transaction: Transaction<T>): Observable<unknown> {
  const owner = site.handlers.prepare;
  const running = unsettled.get(owner) ?? new Map<string, Observable<never>>();
  unsettled.set(owner, running);

  const call$ = defer(() => {
    const letGo = presence.keep();
    let result: unknown;
    try {
      result = site.handlers[step](transaction);
    } finally {
      if (!isThenable(result)) letGo();
    }
    if (!isThenable(result)) return streamOf(result);
    // A lazy thenable, such as a query builder, does its work each time `then` is called.
    const promise = Promise.resolve(result);
    const settled = new AsyncSubject<never>();
    const done = (): void => {
      running.delete(presence.path);
      letGo();
      settled.complete();
    };
    running.set(presence.path, settled);
    promise.then(done, done);
    return promise;
  });
  return defer(() => concat(running.get(presence.path) ?? EMPTY, call$));
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** A handler that is typed as `void` may return anything. */
function streamOf(result: unknown): Observable<unknown> {
  try {
    return from(result as ObservableInput<unknown>);
  } catch {
    return of(result);
  }
}

function describe(error: unknown): string {
  const message = typeof error === 'string' ? error : (error as Partial<Error> | null | undefined)?.message;
  return typeof message === 'string' ? message : 'prepare failed';
}
