import { asyncScheduler, type Subscription } from 'rxjs';

/** What the clock needs of its session. */
export interface LeaseClockHost {
  readonly timeoutMs: number;
  readonly connected: boolean;
  now(): number;
  lastStall(): number | undefined;
  /** Sends a write that changes nothing. `answered` is false if it was lost. */
  heartbeat(path: string, done: (answered: boolean) => void): void;
}

interface Holder {
  readonly path: string;
  readonly update: () => void;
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
  private trustedFrom = -Infinity;
  private knownStall: number | undefined;
  private lastBeatAt = -Infinity;
  private toldAt = -Infinity;
  private beating = false;
  private stopped = false;
  private timer: Subscription | undefined;

  constructor(private readonly host: LeaseClockHost) {}

  get vouched(): boolean {
    return this.provenAt === Infinity;
  }

  isRunning(): boolean {
    return !this.stopped && this.host.now() < this.endsAt;
  }

  /** Keeps the heartbeat going, on `path`, and calls `update` whenever `isRunning` or the connection may have changed. */
  attend(path: string, update: () => void): () => void {
    const holder = { path, update };
    this.holders.add(holder);
    if (this.holders.size === 1) this.plan();
    return () => {
      this.holders.delete(holder);
      if (this.holders.size === 0) this.plan();
    };
  }

  /** Sends a heartbeat if one is due, for one who is about to hold. */
  renew(path: string): void {
    if (this.host.now() < this.nextBeatAt) return;
    const sentAt = (this.lastBeatAt = this.host.now());
    this.beating = true;
    this.host.heartbeat(path, (answered) => {
      this.beating = false;
      if (answered) this.writeAnswered(sentAt);
      this.plan();
    });
  }

  writeAnswered(sentAt: number): void {
    const stall = this.host.lastStall();
    if (stall !== this.knownStall) {
      // After a stall the session may be moments from expiry, and a follower tells the leader of its new activity only
      // every half tick. So the first answer proves nothing; one to a write sent T/6 later does.
      this.knownStall = stall;
      this.trustedFrom = this.host.now() + this.host.timeoutMs / 6;
    }
    if (sentAt >= this.trustedFrom && sentAt > this.provenAt) this.prove(sentAt);
  }

  vouch(healthy: boolean): void {
    if (healthy === this.vouched) return;
    this.prove(healthy ? Infinity : this.host.now());
    this.plan();
  }

  /** A heartbeat that the former connection lost is no reason to delay the next. */
  reconnected(): void {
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
    return Math.max(Math.max(this.provenAt, this.lastBeatAt) + this.host.timeoutMs / 6, this.trustedFrom);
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
    const [holder] = this.holders;
    if (!holder || this.stopped || this.vouched) return;
    this.renew(holder.path);
    const now = this.host.now();
    // Past its end, the lease still needs one wake-up if its holders have not yet been told.
    const wakeAt = Math.min(this.nextBeatAt, this.endsAt > this.toldAt ? this.endsAt : Infinity);
    if (wakeAt === Infinity) return;
    this.timer = asyncScheduler.schedule(() => this.refresh(), Math.max(0, Math.ceil(wakeAt - now)));
  }
}
