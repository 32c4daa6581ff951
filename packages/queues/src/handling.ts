import { watchConnected } from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  defer,
  fromEvent,
  ignoreElements,
  mergeMap,
  type Observable,
  of,
  take,
  throwError,
  timer,
} from 'rxjs';
import type { HeldItem } from './held-item';
import { insideOf, type QueueItem } from './queue-item';

/** What `processItems` does with an item, without the promises of its public face. */
export interface Handling {
  /** Whether it has been neither acked nor given back. */
  isOpen(): boolean;
  /** Emits when the item may be with another consumer. */
  readonly interrupted$: Observable<unknown>;
  ack(): Observable<unknown>;
  /** Errors if the session is dead. */
  release(): Observable<unknown>;
  /** Aborts the item's signal and keeps its claim. */
  interrupt(): void;
}

/** Takes charge of `item`: the session's `close()` waits until it is acked or released. */
export function startHandling(item: QueueItem<unknown>): Handling {
  const held = insideOf(item);
  if (!held) return madeUp(item);
  held.keep();
  return {
    isOpen: () => held.open,
    interrupted$: held.interrupted,
    ack: () => held.ack(),
    release: () => concat(held.release(), failIfDead(held)),
    interrupt: () => held.interrupt(),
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
    isOpen: () => true,
    interrupted$: defer(() => (item.signal.aborted ? of(0) : fromEvent(item.signal, 'abort'))),
    ack: () => defer(() => item.ack()),
    release: () => defer(() => item.release()),
    interrupt: () => undefined,
  };
}
