import { isFatal } from '@rxkeeper/core';
import {
  checkFunction,
  checkOptions,
  isPromiseLike,
  optionTypes,
  report,
  workRunner,
  type WorkRunner,
} from '@rxkeeper/core/toolkit';
import {
  asyncScheduler,
  defer,
  from,
  mergeMap,
  Observable,
  type ObservableInput,
  type OperatorFunction,
  Subscription,
  throwError,
} from 'rxjs';
import { z } from 'zod';
import { type Handling, startHandling } from './handling';
import type { QueueItem } from './queue-item';

/** Options of {@link processItems}. */
export interface ProcessOptions<T = unknown> {
  /** Hears of each failure of the handler or of an ack. By default the process gets a warning. */
  onError?: (error: unknown, item: QueueItem<T>) => void;
  /** How long a failed item stays claimed before it is released, unless its queue has a `backoff`. Default 1 000. */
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
 * error is reported, the item is released as failed, and the stream goes on.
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
      const runWork = workRunner();
      return item$.pipe(mergeMap((item) => processItem(item, handle, options ?? {}, runWork)));
    });
}

function processItem<T, R>(
  item: QueueItem<T>,
  handle: Handler<T, R>,
  options: ProcessOptions<T>,
  runWork: WorkRunner,
): Observable<R> {
  const { onError, retryDelayMs = 1000 } = options;
  const tell = (error: unknown): void => report(error, onError && (() => onError(error, item)));

  return new Observable<R>((subscriber) => {
    const handling = startHandling(item, runWork);
    const output = new HeldBack<R>((value) => subscriber.next(value));
    const { result$, promise } = callHandler(handle, item, handling);
    let outcome: 'stopped' | 'succeeded' | { error: unknown } = 'stopped';

    const running = result$.subscribe({
      next: (value) => output.add(value),
      error(error: unknown) {
        outcome = { error };
        tell(error);
      },
      // A handler that saw its lease end may have returned early, with the work undone.
      complete: () => (outcome = item.isValid() ? 'succeeded' : 'stopped'),
    });

    const settle = (): Observable<unknown> => {
      if (outcome === 'succeeded' && handling.isOpen()) return handling.ack();
      handling.interrupt();
      if (!promise || outcome !== 'stopped') return handling.release(typeof outcome === 'object' ? outcome : undefined);
      const stopped = promise.catch((error: unknown) => isAbort(error, item.signal) || tell(error));
      return from(stopped).pipe(mergeMap(() => handling.release()));
    };
    const complete = (): void => {
      output.flush();
      subscriber.complete();
    };

    // It spans the handler and the delay after a failure. However it ends, the handler is torn down first.
    const turn = new Subscription(() => running.unsubscribe());
    const endTurn = (): void => turn.unsubscribe();
    running.add(() => {
      if (typeof outcome !== 'object' || !handling.isOpen()) endTurn();
      else turn.add(handling.afterFailure(retryDelayMs).subscribe(endTurn));
    });
    if (!turn.closed) turn.add(handling.interrupted$.subscribe(endTurn));
    turn.add(() => {
      output.pause();
      settle()
        .subscribe({
          complete,
          error(error: unknown) {
            if (isFatal(error)) return subscriber.error(error);
            tell(error);
            complete();
          },
        })
        .add(handling.finish);
    });
    return turn;
  });
}

/** `promise` is there if the handler cannot be stopped. */
function callHandler<T, R>(
  handle: Handler<T, R>,
  item: QueueItem<T>,
  handling: Handling,
): { result$: Observable<R>; promise?: Promise<R> } {
  try {
    const result = handling.run(() => handle(item.value, item));
    if (!isPromiseLike<R>(result)) return { result$: from(result) };
    const promise = Promise.resolve(result);
    return { result$: from(promise), promise };
  } catch (error) {
    return { result$: throwError(() => error) };
  }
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

function isAbort(error: unknown, signal: AbortSignal): boolean {
  return error === signal.reason || (error as Error | undefined)?.name === 'AbortError';
}
