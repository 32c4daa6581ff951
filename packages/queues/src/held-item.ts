import { hasCode, isFatal, ZooKeeperError } from '@rxkeeper/core';
import { childPath, delayClose, type Tenure, tenures, watchConnected, whenDraining } from '@rxkeeper/core/toolkit';
import {
  asyncScheduler,
  AsyncSubject,
  catchError,
  ignoreElements,
  merge,
  type Observable,
  of,
  Subscription,
  take,
  throwError,
  timer,
} from 'rxjs';
import type { Claims } from './claims';
import { afterRelease, type Count, type Death, type Ending, recount, type Stored, writesFor } from './endings';
import { type Entry, pathIn } from './layout';
import type { Queue } from './queue';
import { oneByOne } from './writes';

/** An item that is settled sooner never pays for the watch on its claim. */
const CLAIM_WATCH_DELAY_MS = 250;
/** Unlike an ACL, a quota passes, so a move to `dead/` that it refuses is tried again. */
const QUOTA_PAUSE_MS = 5000;

/** What a held item tells its consumer. */
export interface HeldItemEvents {
  /** It no longer takes up one of `prefetch`. */
  vacated(): void;
  /** Its claim has gone. `stuck`: the server does not let this consumer read, move or delete it. */
  ended(fate: 'gone' | 'returned' | 'stuck'): void;
  failed(error: unknown): void;
}

/**
 * One item under this consumer's claim: lines 7 to 11 of the protocol in docs/queues.md. It can outlive the consumer's
 * subscription.
 */
export class HeldItem {
  /** `failed`: its handler has, and it waits to be released. */
  state: 'claimed' | 'emitted' | 'failed' | 'acked' | 'released' | 'lost' = 'claimed';
  tenure: Tenure | undefined;
  /** Emits if the tenure under which it was emitted ends before `ack` or `release` is called. */
  readonly interrupted = new AsyncSubject<void>();

  /** Emits once it is acked or released. */
  private readonly outcome = new AsyncSubject<void>();
  /** What runs until `ack` or `release` is called. */
  private readonly tasks = new Subscription();
  private timing: Subscription | undefined;
  /** The count of this delivery, from the moment that it is sent. */
  private counting: { count: Count; stored: boolean } | undefined;
  private occupying = true;

  /** @param changed Called when this item, or one behind it, may have become ready to be emitted. */
  constructor(
    readonly queue: Queue,
    private readonly claims: Claims,
    private readonly stored: Stored,
    private readonly events: HeldItemEvents,
    private readonly changed: () => void,
  ) {}

  get entry(): Entry {
    return this.stored.entry;
  }

  get attempt(): number {
    return (this.stored.count?.attempts ?? 0) + 1;
  }

  /** Whether its last delivery ended in a crash. */
  get suspect(): boolean {
    return this.stored.count?.closed === false;
  }

  get open(): boolean {
    return this.state === 'claimed' || this.state === 'emitted' || this.state === 'failed';
  }

  /** Starts to follow the session's lease and the claim's node. */
  hold(): void {
    const { queue, entry, tasks } = this;
    const error = (error: unknown): void => this.events.failed(error);
    const watch = asyncScheduler.schedule(
      () => tasks.add(this.claims.whenLost(entry.name).subscribe({ next: () => this.lose(), error })),
      CLAIM_WATCH_DELAY_MS,
    );
    tasks.add(watch);
    const { rideOutDisconnects } = queue;
    this.timing = tenures(queue.session, pathIn(queue.folder, 'claims', entry.name), { rideOutDisconnects }).subscribe({
      next: (tenure) => {
        if (this.state !== 'claimed') return this.interrupt();
        this.tenure = tenure;
        // A tenure that runs already comes from within this call, before the item has its place.
        if (this.timing) this.changed();
      },
      error: () => watch.unsubscribe(),
    });
    tasks.add(this.timing);
  }

  /** Whether the coming delivery is counted on the server, if it needs to be. If not, this sees to it. */
  ensureCounted(): boolean {
    const { session, folder, counts } = this.queue;
    if (!counts || this.counting) return this.counting?.stored ?? true;
    const counting = (this.counting = { count: { attempts: this.attempt, closed: false }, stored: false as boolean });
    const writing = oneByOne(session, recount(folder, this.entry.name, this.stored.count, counting.count)).subscribe({
      next: () => {
        counting.stored = true;
        this.changed();
      },
      error: (error: unknown) => this.events.failed(error),
    });
    this.tasks.add(writing);
    return false;
  }

  /** Ends the tenure and keeps the claim. */
  interrupt(): void {
    this.timing?.unsubscribe();
    if (!this.open) return;
    this.interrupted.next();
    this.interrupted.complete();
  }

  /** Its handler has failed, so it can no longer crash the process. */
  fail(): void {
    if (this.state === 'emitted') this.state = 'failed';
    this.changed();
  }

  /** Makes the session's `close()` wait until the item is acked or released. */
  keep(): void {
    if (this.open) this.tasks.add(delayClose(this.queue.session));
  }

  ack(): Observable<void> {
    if (this.state === 'released' || this.state === 'lost') return throwError(() => this.notOurs());
    this.end('acked', { is: 'acked' });
    return this.outcome;
  }

  release(failure?: { error: unknown }): Observable<void> {
    this.end('released', afterRelease(this.counting?.count, failure, this.queue, asyncScheduler.now()));
    return this.outcome.pipe(catchError(() => of(undefined)));
  }

  /** Releases an item on which no work was begun, so that its count is as it was before. */
  giveBack(): void {
    this.end('released', { is: 'returned', count: this.stored.count });
  }

  bury(death: Death): void {
    this.end('released', { is: 'dead', ...death });
  }

  private end(state: 'acked' | 'released', ending: Ending): void {
    if (!this.open) return;
    this.state = state;
    this.tasks.unsubscribe();
    this.interrupted.complete();
    if (ending.is === 'delayed' && this.stored.ephemeral) this.waitUntil(ending.due);
    else this.settle(ending);
    this.changed();
  }

  private settle(ending: Ending): void {
    const { queue, stored, entry } = this;
    const writes = writesFor(queue.folder, { ...stored, count: this.counting?.count ?? stored.count }, ending);
    const acked = ending.is === 'acked';
    // The server takes a session's requests in order, so the next claim need not wait for an ack's answer.
    const sent = acked ? () => this.vacate() : undefined;
    this.claims.settle({ name: entry.name, writes, regardless: acked, sent }).subscribe({
      next: (done) => {
        if (done && ending.is === 'dead') this.reportDeath(ending);
        this.conclude(done && ending.is !== 'returned' ? 'gone' : 'returned');
      },
      error: (error: unknown) => {
        if (isFatal(error)) return this.outcome.error(error);
        if (!acked) queue.reportInvalid(error as ZooKeeperError);
        if (ending.is === 'delayed') return this.waitUntil(ending.due);
        if (hasCode(error, 'QUOTA_EXCEEDED')) return this.waitUntil(asyncScheduler.now() + QUOTA_PAUSE_MS);
        this.claims.drop(entry.name).subscribe(() => {
          if (acked) this.outcome.error(error);
          this.conclude('stuck');
        });
      },
    });
  }

  /** An item that cannot be moved serves its delay under its claim. */
  private waitUntil(due: number): void {
    const { session, folder } = this.queue;
    const before = this.counting?.count ?? this.stored.count;
    const count = this.counting ? { ...this.counting.count, closed: true } : before;
    const release = (): void => this.settle({ is: 'returned', count });
    // Closed at once, or the end of the session during the wait would pass for a crash.
    const close$ = oneByOne(session, recount(folder, this.entry.name, before, count));
    merge(
      merge(close$, watchConnected(session)).pipe(ignoreElements()),
      timer(Math.max(0, due - asyncScheduler.now())),
      whenDraining(session),
      // Or the release would delete the next consumer's claim.
      this.claims.whenLost(this.entry.name),
    )
      .pipe(take(1))
      .subscribe({ next: release, error: release });
    this.vacate();
    this.resolve();
  }

  private lose(): void {
    const emitted = this.state !== 'claimed';
    this.state = 'lost';
    this.tasks.unsubscribe();
    if (emitted) this.interrupted.next();
    this.interrupted.complete();
    this.changed();
    this.conclude('returned');
  }

  private conclude(fate: 'gone' | 'returned' | 'stuck'): void {
    this.events.ended(fate);
    this.vacate();
    this.resolve();
  }

  private resolve(): void {
    this.outcome.next();
    this.outcome.complete();
  }

  private vacate(): void {
    if (!this.occupying) return;
    this.occupying = false;
    this.events.vacated();
  }

  private reportDeath({ attempts, reason }: Death): void {
    const { entry, data } = this.stored;
    this.queue.reportDead({ id: entry.id, data, attempts, reason, diedAt: new Date(asyncScheduler.now()) });
  }

  private notOurs(): ZooKeeperError {
    const path = childPath(this.queue.folder, this.entry.name);
    const reason = this.state === 'lost' ? 'someone else deleted its claim' : 'it was released';
    const message = `The item ${path} cannot be acked: ${reason}, and it may be with another consumer by now.`;
    return new ZooKeeperError('LEASE_LOST', message, { path });
  }
}
