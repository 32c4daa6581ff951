import { type Codec, ZooKeeperError } from '@rxkeeper/core';
import { childPath, decodeNode, whenDeleted } from '@rxkeeper/core/toolkit';
import { type Observable, type Observer, type Subscriber, Subscription } from 'rxjs';
import { attemptsOf } from './attempts';
import type { Backlog, Fate } from './backlog';
import { type Claimed, claimItem } from './claim-item';
import { HeldItem, type HeldItemEvents } from './held-item';
import { type Entry, pathIn } from './layout';
import { Outlet, type Place } from './outlet';
import type { Queue } from './queue';
import type { QueueItem } from './queue-item';
import { glance, prepareQueue, surveyUntilChanged } from './survey';

/** Rivals that looked at the same moment take the next few items, so trying those is cheaper than looking again. */
const MAX_LOSSES_UNSEEN = 3;

/** One subscription to a queue: whenever it has room for an item, it claims one, looks for one, or waits. */
export class Consumer<T> {
  private readonly outlet: Outlet<T>;
  private readonly watchedClaims = new Set<string>();
  private folderWatch: Subscription | undefined;
  /** Whether a listing now could differ from the last. */
  private changed = true;
  private looking = false;
  private claimsInFlight = 0;
  /** Claims lost in a row. Until it wins one, a consumer risks one at a time, so that rivals do not fight over batches. */
  private losses = 0;

  /** @param room How many more items may be claimed: `prefetch` at first. */
  constructor(
    private readonly queue: Queue,
    private readonly backlog: Backlog,
    private readonly codec: Codec<T>,
    private room: number,
    private readonly subscriber: Subscriber<QueueItem<T>>,
  ) {
    this.outlet = new Outlet(subscriber);
  }

  start(): void {
    this.looking = true;
    this.run(prepareQueue(this.queue), { next: () => this.list() });
  }

  /** @param informed Whether a claim has just shown where the other consumers are. */
  private advance(informed = false): void {
    const { backlog } = this;
    if (this.subscriber.closed || this.looking || this.allowance === 0) return;
    if (backlog.doubtful) return this.list();
    if (!backlog.peek()) return this.changed ? this.list() : this.watchSkipped();
    if (backlog.overtaking || (backlog.shared && !informed)) return this.check();
    this.claimUpTo(this.room);
  }

  /** How many claims may be sent now. */
  private get allowance(): number {
    if (this.losses === 0) return this.room;
    return this.claimsInFlight === 0 ? Math.min(this.room, 1) : 0;
  }

  private list(): void {
    const { room } = this;
    this.looking = true;
    this.folderWatch?.unsubscribe();
    this.folderWatch = this.run(surveyUntilChanged(this.queue), {
      next: ({ listing, claims }) => {
        if (!listing) return this.start();
        this.changed = false;
        for (const name of this.backlog.replace(listing, claims)) this.reportStranger(name);
        this.looked(room);
      },
      complete: () => this.wake(),
    });
  }

  private check(): void {
    const { room } = this;
    this.looking = true;
    this.run(glance(this.queue, this.backlog.shared), {
      next: ([claims, stat]) => {
        this.backlog.update(stat, claims);
        this.looked(room);
      },
    });
  }

  /** Room that came free after the look was sent needs another, if an urgent item may have arrived in between. */
  private looked(roomBefore: number): void {
    this.looking = false;
    if (this.backlog.doubtful) this.advance();
    else this.claimUpTo(this.backlog.overtaking ? roomBefore : this.room);
  }

  /** An item that is given back changes nothing in the folder: only its claim goes. */
  private watchSkipped(): void {
    for (const name of this.backlog.skipped) {
      if (this.watchedClaims.has(name)) continue;
      this.watchedClaims.add(name);
      this.run(whenDeleted(this.queue.session, pathIn(this.queue.folder, 'claims', name)), {
        next: () => {
          this.watchedClaims.delete(name);
          this.wake();
        },
      });
    }
  }

  private wake(): void {
    this.changed = true;
    this.advance();
  }

  private claimUpTo(count: number): void {
    for (
      let left = Math.min(count, this.allowance), entry;
      left > 0 && !this.subscriber.closed && (entry = this.backlog.take());
      left--
    ) {
      this.claim(entry);
    }
    this.advance();
  }

  private claim(entry: Entry): void {
    const place: Place<T> = { claim: new Subscription() };
    const events = this.occupyRoom(entry);
    this.outlet.reserve(place);
    this.claimsInFlight++;
    const claiming = claimItem(this.queue, entry.name).subscribe({
      next: (claimed) => {
        place.result = 'nothing';
        if (claimed) this.receive(entry, claimed, place, events);
        else this.backlog.settle(entry.name, 'taken');
        this.outlet.flush();
        this.answered(claimed);
      },
      error: (error: unknown) => events.failed(error),
    });
    place.claim.add(claiming);
  }

  private answered(claimed: Claimed | undefined): void {
    if (!claimed) this.room++;
    this.claimsInFlight--;
    this.losses = claimed?.data ? 0 : this.losses + 1;
    // An item that is gone already means that the others are far ahead.
    const near = claimed ? claimed.data !== undefined : this.losses <= MAX_LOSSES_UNSEEN;
    this.advance(near && this.claimsInFlight === 0);
  }

  private occupyRoom({ name }: Entry): HeldItemEvents {
    let occupied = true;
    const vacate = (): void => {
      if (occupied) this.room++;
      occupied = false;
      this.advance();
    };
    this.room--;
    return {
      changed: (held) => this.outlet.update(held),
      leaving: vacate,
      ended: (fate: Fate) => {
        this.backlog.settle(name, fate);
        vacate();
      },
      failed: (error) => this.subscriber.error(error),
    };
  }

  private receive(entry: Entry, claimed: Claimed, place: Place<T>, events: HeldItemEvents): void {
    const { queue } = this;
    const { node, data, count, refusal } = claimed;
    const attempts = data && count ? attemptsOf(queue, entry.name, count) : 0;
    const held = new HeldItem(queue, entry, attempts, node, place.claim, events);
    if (refusal) {
      held.abandon('stuck');
      return queue.reportInvalid(refusal);
    }
    if (!data) return held.abandon('missing');
    if (attempts >= (queue.maxAttempts ?? Infinity)) return held.bury(data);

    // A copy, so that a codec which works in place leaves the dead item's bytes intact.
    const decoded = decodeNode(this.codec, childPath(queue.folder, entry.name), Buffer.from(data));
    if (decoded.error) {
      held.bury(data);
      return queue.reportInvalid(decoded.error);
    }
    held.hold();
    place.result = { held, value: decoded.value };
    if (this.subscriber.closed) held.release();
  }

  private reportStranger(name: string): void {
    const path = childPath(this.queue.folder, name);
    const message = `The node ${path} is not named like an item, so it is left alone. Delete it, or enqueue its data.`;
    this.queue.reportInvalid(new ZooKeeperError('INVALID_DATA', message, { path }));
  }

  /** Runs `task$` for as long as the consumer is subscribed. Its error is the consumer's. */
  private run<R>(task$: Observable<R>, observer: Partial<Observer<R>>): Subscription {
    const task = task$.subscribe({ ...observer, error: (error: unknown) => this.subscriber.error(error) });
    this.subscriber.add(task);
    return task;
  }
}
