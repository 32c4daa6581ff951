import { ZooKeeperError } from '@rxkeeper/core';
import { delayDrain, isPromiseLike, type OwnedNode } from '@rxkeeper/core/toolkit';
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

/** Calls a site's handlers for one transaction. From the first call until `done`, a client that closes waits for it. */
export class Handlers<T> {
  private letClose: (() => void) | undefined;

  constructor(private readonly site: Site<T>) {}

  /** Runs `prepare`, and emits the vote that follows from it. */
  prepare(presence: OwnedNode, transaction: Transaction<T>): Observable<Vote> {
    return this.run(presence, 'prepare', transaction).pipe(
      take(1),
      defaultIfEmpty(undefined),
      map((answer): Vote => {
        if (typeof answer === 'boolean') return { vote: answer ? 'commit' : 'abort' };
        throw new ZooKeeperError('INVALID_ARGUMENT', `prepare must give true or false, not ${typeof answer}.`);
      }),
      catchError((error: unknown) => {
        this.site.failed(error, transaction.id);
        return of<Vote>({ vote: 'abort', reason: clip(describe(error)) });
      }),
    );
  }

  /** Runs `commit` or `abort` until it succeeds, and then completes. No client waits for the next try. */
  apply(presence: OwnedNode, outcome: 'commit' | 'abort', transaction: Transaction<T>): Observable<never> {
    return this.run(presence, outcome, transaction).pipe(
      ignoreElements(),
      retry({
        delay: (error: unknown, attempt) => {
          const due$ = this.site.backOff(error, transaction.id, attempt);
          this.done();
          return due$;
        },
      }),
    );
  }

  done(): void {
    this.letClose?.();
    this.letClose = undefined;
  }

  /** An Observable stops when it is unsubscribed. A promise cannot, so it keeps the site's node and delays the next handler. */
  private run(presence: OwnedNode, step: Step, transaction: Transaction<T>): Observable<unknown> {
    const { session, handlers, runWork } = this.site;
    const running = unsettled.get(handlers.prepare) ?? new Map<string, Observable<never>>();
    unsettled.set(handlers.prepare, running);

    const call$ = defer(() => {
      this.letClose ??= delayDrain(session);
      const letGo = presence.keep();
      let result: ObservableInput<unknown> | undefined;
      try {
        result = runWork(session, () => inputOf(handlers[step](transaction)));
      } finally {
        if (!isPromiseLike(result)) letGo();
      }
      if (!isPromiseLike(result)) return result;
      // A lazy thenable, such as a query builder, does its work each time `then` is called.
      const promise = Promise.resolve(result);
      const settled = new AsyncSubject<never>();
      const settle = (): void => {
        running.delete(presence.path);
        letGo();
        settled.complete();
      };
      running.set(presence.path, settled);
      promise.then(settle, settle);
      return promise;
    });
    return defer(() => concat(running.get(presence.path) ?? EMPTY, call$));
  }
}

/** A handler that is typed as `void` may return anything. */
function inputOf(result: unknown): ObservableInput<unknown> {
  if (isPromiseLike(result)) return result;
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
