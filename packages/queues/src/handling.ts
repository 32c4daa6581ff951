import { delayDrain, watchConnected, whenDraining, type WorkRunner } from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  defer,
  EMPTY,
  fromEvent,
  ignoreElements,
  mergeMap,
  type Observable,
  type ObservableInput,
  of,
  race,
  take,
  throwError,
  timer,
} from 'rxjs';
import type { HeldItem } from './held-item';
import { insideOf, type QueueItem } from './queue-item';

/** What `processItems` does with an item, without the promises of its public face. */
export interface Handling {
  /** Calls the handler, unless the item is no longer valid or its client is closing. Then no attempt is counted. */
  run<R>(handler: () => ObservableInput<R>): ObservableInput<R>;
  /** Whether it has been neither acked nor given back. */
  isOpen(): boolean;
  /** Emits when the item may be with another consumer. */
  readonly interrupted$: Observable<unknown>;
  /** Emits when an item whose handler has failed is to be released. */
  afterFailure(retryDelayMs: number): Observable<unknown>;
  ack(): Observable<unknown>;
  /** Errors if the session is dead. */
  release(failure?: { error: unknown }): Observable<unknown>;
  /** Aborts the item's signal and keeps its claim. */
  interrupt(): void;
  /** Its result is out, so a closing client need wait no longer. */
  finish(this: void): void;
}

/** Takes charge of `item`: the session's `close()` waits until it is acked or released. */
export function startHandling(item: QueueItem<unknown>, runWork: WorkRunner): Handling {
  const held = insideOf(item);
  if (!held) return madeUp(item);
  const { session, backoff } = held.queue;
  held.keep();
  return {
    run(handler) {
      let draining = false;
      whenDraining(session)
        .subscribe(() => (draining = true))
        .unsubscribe();
      if (item.isValid() && !draining) return runWork(session, handler);
      held.giveBack();
      return EMPTY;
    },
    isOpen: () => held.open,
    interrupted$: held.interrupted,
    afterFailure(retryDelayMs) {
      held.fail();
      return backoff ? of(0) : race(whenDraining(session), timer(retryDelayMs));
    },
    ack: () => held.ack(),
    release: (failure) => concat(held.release(failure), failIfDead(held)),
    interrupt: () => held.interrupt(),
    finish: delayDrain(session),
  };
}

/** Tenures end first when a session dies. The error waits, so that other holders can still say that they do not hold. */
function failIfDead({ queue }: HeldItem): Observable<never> {
  return watchConnected(queue.session).pipe(
    take(1),
    ignoreElements(),
    catchError((error: unknown) => timer(0).pipe(mergeMap(() => throwError(() => error)))),
  );
}

function madeUp(item: QueueItem<unknown>): Handling {
  return {
    run: (handler) => (item.isValid() ? handler() : EMPTY),
    isOpen: () => true,
    interrupted$: defer(() => (item.signal.aborted ? of(0) : fromEvent(item.signal, 'abort'))),
    afterFailure: (retryDelayMs) => timer(retryDelayMs),
    ack: () => defer(() => item.ack()),
    release: (failure) => defer(() => (failure ? item.release(failure) : item.release())),
    interrupt: () => undefined,
    finish: () => undefined,
  };
}
