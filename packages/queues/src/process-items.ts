import { checkFunction, checkOptions, isFatal, optionTypes, report } from '@rxkeeper/core';
import {
  asyncScheduler,
  catchError,
  concat,
  defer,
  EMPTY,
  finalize,
  from,
  ignoreElements,
  mergeMap,
  Observable,
  type ObservableInput,
  type OperatorFunction,
  type Subscription,
  takeUntil,
  tap,
  timer,
} from 'rxjs';
import { z } from 'zod';
import { startHandling } from './handling';
import type { QueueItem } from './queue-item';

/** Options of {@link processItems}. */
export interface ProcessOptions<T = unknown> {
  /** Hears of each failure of the handler or of an ack. By default the process gets a warning. */
  onError?: (error: unknown, item: QueueItem<T>) => void;
  /** How long a failed item stays claimed before it is released. Default 1 000. */
  retryDelayMs?: number;
}

type Handler<T, R> = (value: T, item: QueueItem<T>) => ObservableInput<R>;

const schema = z.strictObject({
  onError: optionTypes.callback.optional(),
  retryDelayMs: optionTypes.duration.optional(),
});

/**
 * Runs `handle` for each item, as many at a time as `prefetch` lets out, and mirrors it. When it completes, the item
 * is acked; what it emits together with its completion, as a promise does, comes after that ack. When it fails, the
 * error is reported, the item is released after `retryDelayMs`, and the stream goes on.
 *
 * On unsubscription, and when the item's signal aborts, the handler is stopped and the item released. A promise cannot
 * be stopped, only told through the signal: it keeps the claim, and `close()` waits for it, until it settles.
 *
 * @example
 * queueItems<string>(session, '/pages').pipe(processItems((url, { signal }) => fetch(url, { signal })));
 */
export function processItems<T, R>(
  handle: (value: T, item: QueueItem<T>) => ObservableInput<R>,
  options?: ProcessOptions<T>,
): OperatorFunction<QueueItem<T>, R> {
  return (item$) =>
    defer(() => {
      checkFunction('processItems', 'handler', handle);
      checkOptions('processItems', schema, options);
      return item$.pipe(mergeMap((item) => processItem(item, handle, options ?? {})));
    });
}

function processItem<T, R>(item: QueueItem<T>, handle: Handler<T, R>, options: ProcessOptions<T>): Observable<R> {
  const { onError, retryDelayMs = 1000 } = options;
  const tell = (error: unknown): void => report(error, onError && (() => onError(error, item)));

  return new Observable<R>((subscriber) => {
    const handling = startHandling(item);
    const output = new HeldBack<R>((value) => subscriber.next(value));
    let promise: Promise<unknown> | undefined;
    let succeeded = false;

    const handler$ = defer(() => {
      if (!item.isValid()) return EMPTY;
      const result = handle(item.value, item);
      if (isPromiseLike(result)) promise = Promise.resolve(result);
      return from((promise as Promise<R> | undefined) ?? result).pipe(
        // A handler that saw its lease end may have returned early, with the work undone.
        tap({ complete: () => (succeeded = item.isValid() || !handling.isOpen()) }),
      );
    }).pipe(
      tap((value) => output.add(value)),
      catchError((error: unknown) => {
        promise = undefined;
        tell(error);
        return handling.isOpen() ? timer(retryDelayMs) : EMPTY;
      }),
      tap({ complete: () => (promise = undefined) }),
      takeUntil(handling.interrupted$),
    );

    const failedLate = (error: unknown): void => {
      if (error !== item.signal.reason && (error as Error | undefined)?.name !== 'AbortError') tell(error);
    };
    const stopped$ = defer(() => (promise = promise?.catch(failedLate)) ?? EMPTY);
    const settle$ = defer(() => {
      output.pause();
      return succeeded && handling.isOpen() ? handling.ack$ : concat(stopped$, handling.release$);
    }).pipe(
      catchError((error: unknown) => {
        if (isFatal(error)) throw error;
        tell(error);
        return EMPTY;
      }),
      tap({ complete: () => output.flush() }),
    );

    const giveBack = (): void => {
      output.pause();
      if (!handling.isOpen()) return;
      handling.interrupt();
      concat(stopped$, handling.release$).subscribe({ error: (error: unknown) => isFatal(error) || tell(error) });
    };
    return concat(handler$, settle$).pipe(ignoreElements(), finalize(giveBack)).subscribe(subscriber);
  });
}

/**
 * Holds a handler's values back until the end of the tick, or of the ack if the handler completes by then. Otherwise
 * `take(1)` downstream would unsubscribe between the value and the completion, and so give back a finished item.
 */
class HeldBack<R> {
  private readonly values: R[] = [];
  private timer: Subscription | undefined;

  constructor(private readonly emit: (value: R) => void) {}

  add(value: R): void {
    this.values.push(value);
    this.timer ??= asyncScheduler.schedule(() => this.flush());
  }

  pause(): void {
    this.timer?.unsubscribe();
    this.timer = undefined;
  }

  flush(): void {
    this.pause();
    for (const value of this.values.splice(0)) this.emit(value);
  }
}

function isPromiseLike(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
