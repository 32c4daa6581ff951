import { asyncScheduler, noop, type Subscription } from 'rxjs';

/** What the clock needs of its session. */
export interface LeaseClockHost {
  readonly timeoutMs: number;
  readonly connected: boolean;
  now(): number;
  lastStall(): number | undefined;
  /** Sends a write that changes nothing. Its answer comes to `writeAnswered`, like any other's, ahead of `done`. */
  heartbeat(path: string, done: () => void, onMissing: () => void): void;
}

interface Holder {
  readonly path: string;
  readonly update: () => void;
  readonly onMissing?: () => void;
}

/**
 * Knows until when a session is sure to be alive, which is how long all its leases run: T/2 from the sending of the
 * last write that was answered, with T the negotiated timeout. Only a write proves it, as a server that is cut off from
 * the quorum still answers reads. While anything is held, a heartbeat fills in for writes every T/6.
 */
export class LeaseClock {
  private readonly holders = new Set<Holder>();
  /** Infinity while the driver vouches for the session. */
  private provenAt = -Infinity;
  /** When the session last showed itself, by a connection or a write, and when it first did so after a pause. */
  private activeAt = -Infinity;
  private wokeAt = -Infinity;
  private trustedFrom = -Infinity;
  private knownStall: number | undefined;
  private lastBeatAt = -Infinity;
  private toldAt = -Infinity;
  private beating = false;
  private beats = 0;
  private stopped = false;
  private timer: Subscription | undefined;

  constructor(private readonly host: LeaseClockHost) {}

  get vouched(): boolean {
    return this.provenAt === Infinity;
  }

  isRunning(): boolean {
    return !this.stopped && this.host.now() < this.endsAt;
  }

  /**
   * Keeps the heartbeat going, and calls `update` whenever `isRunning` or the connection may have changed. The holders'
   * paths take turns, and `onMissing` is called if a heartbeat finds no node at this one.
   */
  attend(path: string, update: () => void, onMissing?: () => void): () => void {
    const holder = { path, update, onMissing };
    this.holders.add(holder);
    if (this.holders.size === 1) this.plan();
    return () => {
      this.holders.delete(holder);
      if (this.holders.size === 0) this.plan();
    };
  }

  /** Sends a heartbeat if one is due, for one who is about to hold. */
  renew(path: string, onMissing: () => void = noop): void {
    if (this.host.now() < this.nextBeatAt) return;
    this.lastBeatAt = this.host.now();
    this.beating = true;
    const done = (): void => {
      this.beating = false;
      this.plan();
    };
    this.host.heartbeat(path, done, onMissing);
  }

  /**
   * The leader expires sessions, and a follower tells it of their activity only every half tick, which is T/6 at most.
   * Until a write that was sent that much later is answered, the leader may still be counting from before a pause.
   */
  writeAnswered(sentAt: number): void {
    const { timeoutMs } = this.host;
    if (sentAt - this.activeAt > timeoutMs / 3) this.wokeAt = sentAt;
    this.activeAt = Math.max(this.activeAt, sentAt);

    const stall = this.host.lastStall();
    if (stall !== undefined && stall !== this.knownStall) {
      // After a stall the session may be moments from expiry. One that has lived a whole timeout since is not.
      this.knownStall = stall;
      if (sentAt - stall < timeoutMs) this.trustedFrom = this.host.now() + timeoutMs / 6;
    }
    // A client that stays connected was heard within 2T/3, even if its pings were held up. That leaves T/3.
    const provenAt = sentAt < this.wokeAt + timeoutMs / 6 ? this.wokeAt - timeoutMs / 6 : sentAt;
    if (sentAt >= this.trustedFrom && provenAt > this.provenAt) this.prove(provenAt);
  }

  vouch(healthy: boolean): void {
    if (healthy === this.vouched) return;
    this.prove(healthy ? Infinity : this.host.now());
    this.plan();
  }

  /** The leader hears of each connection at once. A heartbeat that the former one lost is no reason to delay the next. */
  connected(): void {
    this.activeAt = this.host.now();
    this.lastBeatAt = -Infinity;
  }

  stop(): void {
    this.stopped = true;
  }

  /** Has every holder look again. */
  refresh(): void {
    this.tell();
    this.plan();
  }

  private tell(): void {
    this.toldAt = this.host.now();
    for (const holder of [...this.holders]) if (this.holders.has(holder)) holder.update();
  }

  private get endsAt(): number {
    return this.provenAt + this.host.timeoutMs / 2;
  }

  private get nextBeatAt(): number {
    if (this.beating || !this.host.connected) return Infinity;
    return Math.max(Math.max(this.provenAt, this.lastBeatAt, this.wokeAt) + this.host.timeoutMs / 6, this.trustedFrom);
  }

  private prove(at: number): void {
    const lapsed = this.holders.size > 0 && !this.isRunning();
    // A lease that ran out unnoticed must end, not come back to life.
    if (lapsed) this.tell();
    this.provenAt = at;
    if (lapsed) this.refresh();
  }

  private plan(): void {
    this.timer?.unsubscribe();
    this.timer = undefined;
    if (this.holders.size === 0 || this.stopped || this.vouched) return;
    if (this.host.now() >= this.nextBeatAt) {
      const holder = [...this.holders][this.beats++ % this.holders.size] as Holder;
      this.renew(holder.path, () => this.holders.has(holder) && holder.onMissing?.());
    }
    const now = this.host.now();
    // Past its end, the lease still needs one wake-up if its holders have not yet been told.
    const wakeAt = Math.min(this.nextBeatAt, this.endsAt > this.toldAt ? this.endsAt : Infinity);
    if (wakeAt === Infinity) return;
    this.timer = asyncScheduler.schedule(() => this.refresh(), Math.max(0, Math.ceil(wakeAt - now)));
  }
}
