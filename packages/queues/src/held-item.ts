import { hasCode, isFatal, ZooKeeperError } from '@rxkeeper/core';
import { childPath, type OwnedNode, type Tenure, tenures } from '@rxkeeper/core/toolkit';
import { asyncScheduler, AsyncSubject, type Observable, Subscription, throwError } from 'rxjs';
import { recordAttempts, resetAttempts } from './attempts';
import type { Fate } from './backlog';
import { type Entry, pathIn } from './layout';
import { deleteNode, type Queue, writeNode } from './queue';

/** An item that is settled sooner never pays for the watch on its claim. */
const CLAIM_WATCH_DELAY_MS = 250;

/** What a held item tells its consumer. */
export interface HeldItemEvents {
  /** Something has changed that may let this item, or one behind it, be emitted. */
  changed(held: HeldItem): void;
  /** Its deletion has been sent, so a request sent now will find room for another item. */
  leaving(): void;
  /** Its claim is gone. */
  ended(fate: Fate): void;
  failed(error: unknown): void;
}

/** One item under this consumer's claim, until it is deleted or given back. It can outlive the consumer's subscription. */
export class HeldItem {
  state: 'claimed' | 'emitted' | 'burying' | 'acked' | 'released' | 'lost' = 'claimed';
  tenure: Tenure | undefined;
  /** Emits if the tenure under which it was emitted ends before `ack` or `release` is called. */
  readonly interrupted = new AsyncSubject<void>();

  private readonly outcome = new AsyncSubject<void>();
  /** What runs until the item is settled. */
  private readonly tasks = new Subscription();
  private timing: Subscription | undefined;
  private count: 'unsent' | 'sent' | 'stored' = 'unsent';

  /** @param claim Removes the claim when it is unsubscribed. */
  constructor(
    readonly queue: Queue,
    readonly entry: Entry,
    /** How often it was delivered before. */
    readonly attempts: number,
    private readonly node: OwnedNode,
    private readonly claim: Subscription,
    private readonly events: HeldItemEvents,
  ) {}

  get open(): boolean {
    return this.state === 'claimed' || this.state === 'emitted';
  }

  /** Starts to follow the session's lease and the claim's node. */
  hold(): void {
    const error = (error: unknown): void => {
      if (hasCode(error, 'LEASE_LOST')) this.giveBack('lost', 'returned');
      else this.events.failed(error);
    };
    const watch = asyncScheduler.schedule(
      () => this.tasks.add(this.node.data$.subscribe({ error })),
      CLAIM_WATCH_DELAY_MS,
    );
    this.tasks.add(watch);
    this.timing = tenures(this.queue.session, this.node.path).subscribe({
      next: (tenure) => {
        if (this.state === 'emitted') return this.interrupt();
        this.tenure = tenure;
        // A tenure that runs already comes from within this call, before the item has its place.
        if (this.timing) this.events.changed(this);
      },
      error: (error: unknown) => {
        watch.unsubscribe();
        this.events.failed(error);
      },
    });
    this.tasks.add(this.timing);
  }

  /** Whether the coming delivery is counted on the server, if it needs to be. If not, this sees to it. */
  ensureCounted(): boolean {
    if (this.queue.maxAttempts === undefined || this.count === 'stored') return true;
    if (this.count === 'sent') return false;
    this.count = 'sent';
    const counting = recordAttempts(this.queue, this.entry.name, this.attempts + 1).subscribe({
      next: () => {
        this.count = 'stored';
        this.events.changed(this);
      },
      error: (error: unknown) => this.events.failed(error),
    });
    this.tasks.add(counting);
    return false;
  }

  /** Ends the tenure and keeps the claim. */
  interrupt(): void {
    this.timing?.unsubscribe();
    if (!this.open) return;
    this.interrupted.next();
    this.interrupted.complete();
  }

  /** Makes the session's `close()` wait until the item is settled. */
  keep(): void {
    if (this.open) this.claim.add(this.node.keep());
  }

  ack(): Observable<void> {
    if (this.state === 'released' || this.state === 'lost') return throwError(() => this.notOurs());
    if (this.state !== 'acked') this.delete();
    return this.outcome;
  }

  release(): Observable<void> {
    this.giveBack('released', 'returned');
    return this.node.removed$;
  }

  /** Gives up the claim on an item that is missing or stuck. */
  abandon(fate: Fate): void {
    this.giveBack('released', fate);
  }

  /** Moves the item to `dead/`. The copy comes first, so that a crash in between loses nothing. */
  bury(data: Buffer): void {
    this.state = 'burying';
    const error = (error: unknown): void => {
      if (!isFatal(error)) this.queue.reportInvalid(error as ZooKeeperError);
    };
    writeNode(this.queue, pathIn(this.queue.folder, 'dead', this.entry.name), data).subscribe({
      next: () => this.ack().subscribe({ error }),
      error: (refusal: unknown) => {
        error(refusal);
        this.state = 'claimed';
        this.abandon('stuck');
      },
    });
  }

  /** The server takes one session's requests in order, so the claim's delete need not wait for the item's. */
  private delete(): void {
    const { queue, entry, outcome } = this;
    this.state = 'acked';
    this.tasks.unsubscribe();
    const end = (fate: Fate, error?: unknown): void =>
      void this.node.removed$.subscribe(() => {
        this.events.ended(fate);
        if (fate === 'stuck') return outcome.error(error);
        outcome.next();
        outcome.complete();
      });
    deleteNode(queue, childPath(queue.folder, entry.name)).subscribe({
      next: () => end('deleted'),
      error: (error: unknown) => end('stuck', error),
    });
    if (queue.maxAttempts !== undefined) resetAttempts(queue, entry.name, 0);
    this.letGo();
    this.events.leaving();
  }

  private giveBack(state: 'released' | 'lost', fate: Fate): void {
    if (!this.open) return;
    const undelivered = this.state === 'claimed' && this.count !== 'unsent';
    const interrupted = state === 'lost' && this.state === 'emitted';
    this.state = state;
    this.tasks.unsubscribe();
    // The claim stays until the count is back: repeated after a lost reply, that could erase the next consumer's.
    if (undelivered && state === 'released')
      resetAttempts(this.queue, this.entry.name, this.attempts).add(this.node.keep());
    if (interrupted) this.interrupted.next();
    this.interrupted.complete();
    this.letGo();
    this.node.removed$.subscribe(() => this.events.ended(fate));
  }

  private letGo(): void {
    this.claim.unsubscribe();
    this.events.changed(this);
  }

  private notOurs(): ZooKeeperError {
    const path = childPath(this.queue.folder, this.entry.name);
    const reason = this.state === 'lost' ? 'someone else deleted its claim' : 'it was released';
    const message = `The item ${path} cannot be acked: ${reason}, and it may be with another consumer by now.`;
    return new ZooKeeperError('LEASE_LOST', message, { path });
  }
}
