import type { Subscriber, Subscription } from 'rxjs';
import { Fifo } from './fifo';
import type { HeldItem } from './held-item';
import { createQueueItem, type QueueItem } from './queue-item';

/** A claim's place in the order of emission. */
export interface Place<T> {
  /** Unsubscribing it withdraws the claim. */
  readonly claim: Subscription;
  /** Missing until the claim is answered. */
  result?: { readonly held: HeldItem; readonly value: T } | 'nothing';
}

/**
 * Emits claimed items in the order of their claims, each under a running tenure. With `maxAttempts` it counts a
 * delivery only when that is next, so that a crash is not held against the items behind it.
 */
export class Outlet<T> {
  private readonly line = new Fifo<Place<T>>();
  /** The items that were emitted and are neither acked nor given back. */
  private readonly out = new Set<HeldItem>();
  /** Whether the item that was emitted last had been delivered before, and so must have no company. */
  private alone = false;
  private flushing = false;

  constructor(private readonly subscriber: Subscriber<QueueItem<T>>) {
    subscriber.add(() => this.giveBack());
  }

  reserve(place: Place<T>): void {
    this.line.push(place);
  }

  /** Emits what a change in `held` may have made ready. */
  update(held: HeldItem): void {
    if (!held.open) this.out.delete(held);
    this.flush();
  }

  flush(): void {
    // A subscriber that acks at once must not get the next item from within that call.
    if (this.flushing) return;
    this.flushing = true;
    for (let result; !this.subscriber.closed && (result = this.line.peek()?.result);) {
      const next = result !== 'nothing' && result.held.open ? result : undefined;
      if (next && !this.mayEmit(next.held)) break;
      this.line.pop();
      if (next) this.emit(next.held, next.value);
    }
    this.flushing = false;
  }

  private mayEmit(held: HeldItem): boolean {
    if (this.out.size > 0 && (this.alone || held.attempts > 0)) return false;
    return held.tenure?.isValid() === true && held.ensureCounted();
  }

  private emit(held: HeldItem, value: T): void {
    held.state = 'emitted';
    this.alone = held.attempts > 0;
    this.out.add(held);
    this.subscriber.next(createQueueItem(held, value));
  }

  private giveBack(): void {
    for (let place; (place = this.line.pop());) {
      if (!place.result) place.claim.unsubscribe();
      else if (place.result !== 'nothing') place.result.held.release();
    }
  }
}
