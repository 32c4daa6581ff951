import { type Codec, ZooKeeperError } from '@rxkeeper/core';
import { childPath, decodeNode } from '@rxkeeper/core/toolkit';
import type { Observer, Subscription } from 'rxjs';
import type { Claims } from './claims';
import { type Count, describe, readCount, wornOut } from './endings';
import { Fifo } from './fifo';
import { HeldItem, type HeldItemEvents } from './held-item';
import { pathIn } from './layout';
import type { Queue } from './queue';
import { createQueueItem, type QueueItem } from './queue-item';
import { type Found, isNode } from './read-items';

/**
 * Lines 6 and 7 of the protocol in docs/queues.md. Emits claimed items in order, each under a running tenure. It counts
 * a delivery only when that is next, so that a crash is not held against the items behind it.
 */
export class Outlet<T> {
  private readonly line = new Fifo<{ held: HeldItem; value: T }>();
  /** The emitted items that are being worked on. */
  private readonly out = new Set<HeldItem>();
  /** Whether the item that was emitted last is suspected of a crash, and so must have no company. */
  private alone = false;
  private flushing = false;

  /** @param taking When it is unsubscribed, the items that were not emitted go back. */
  constructor(
    private readonly queue: Queue,
    private readonly codec: Codec<T>,
    private readonly subscriber: Pick<Observer<QueueItem<T>>, 'next'>,
    private readonly taking: Subscription,
  ) {
    taking.add(() => {
      for (let next; (next = this.line.pop());) next.held.giveBack();
    });
  }

  /** Takes over a claim that was won. The item is emitted by a later `flush`, if at all. */
  receive({ entry, item, count: counted }: Found, claims: Claims, events: HeldItemEvents): void {
    const { queue } = this;
    if (!isNode(item) || (counted && !isNode(counted))) {
      const refusal = (isNode(item) ? counted : item) as ZooKeeperError | undefined;
      claims.drop(entry.name).subscribe(() => {
        events.ended(refusal ? 'stuck' : 'gone');
        events.vacated();
      });
      return refusal && queue.reportInvalid(refusal);
    }
    const count = counted && (readCount(counted.data) ?? this.miscounted(entry.name));
    const stored = { entry, data: item.data, ephemeral: item.stat.ephemeralOwner !== undefined, count };
    const held: HeldItem = new HeldItem(queue, claims, stored, events, () => this.update(held));
    if (this.taking.closed) return held.giveBack();
    const death = wornOut(count, queue);
    if (death) return held.bury(death);

    // A copy, so that a codec which works in place leaves the bytes intact for a move.
    const decoded = decodeNode(this.codec, childPath(queue.folder, entry.name), Buffer.from(item.data));
    if (decoded.error) {
      queue.reportInvalid(decoded.error);
      return held.bury({ attempts: count?.attempts, reason: describe(decoded.error) });
    }
    held.hold();
    this.line.push({ held, value: decoded.value });
  }

  flush(): void {
    // A subscriber that acks at once must not get the next item from within that call.
    if (this.flushing) return;
    this.flushing = true;
    for (let next; !this.taking.closed && (next = this.line.peek());) {
      const { held, value } = next;
      if (held.open && !this.mayEmit(held)) break;
      this.line.pop();
      if (held.open) this.emit(held, value);
    }
    this.flushing = false;
  }

  private update(held: HeldItem): void {
    if (held.state !== 'emitted') this.out.delete(held);
    this.flush();
  }

  private mayEmit(held: HeldItem): boolean {
    if (this.out.size > 0 && (this.alone || held.suspect)) return false;
    return held.tenure?.isValid() === true && held.ensureCounted();
  }

  private emit(held: HeldItem, value: T): void {
    held.state = 'emitted';
    this.alone = held.suspect;
    this.out.add(held);
    this.subscriber.next(createQueueItem(held, value));
  }

  private miscounted(name: string): Count {
    const path = pathIn(this.queue.folder, 'attempts', name);
    const message = `The data of ${path} is not a number of deliveries, so the count starts again from 0.`;
    this.queue.reportInvalid(new ZooKeeperError('INVALID_DATA', message, { path }));
    return { attempts: 0, closed: true };
  }
}
