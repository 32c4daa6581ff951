import { performance } from 'node:perf_hooks';
import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';

export interface PulseListener {
  pingIsDue(): void;
  silent(forMs: number): void;
}

/** A connection's pings and its patience, on one timer that traffic never has to reset. */
export class Pulse {
  private sentAt = performance.now();
  private heardAt = performance.now();
  private answeredAt = performance.now();
  private keptAt = performance.now();
  private patienceMs = Infinity;
  private pingMs = Infinity;
  private longestPauseMs = 0;
  private timer: NodeJS.Timeout | undefined;
  private afterReading: NodeJS.Immediate | undefined;

  constructor(private readonly listener: PulseListener) {}

  get silentMs(): number {
    return performance.now() - this.heardAt;
  }

  /**
   * The longest time without sending since pings began, which only a blocked event loop makes long. Before then it is
   * the time since the last reply, which unlike an event shows that the server has just seen a request.
   */
  get pausedMs(): number {
    if (this.pingMs === Infinity) return performance.now() - this.answeredAt;
    return Math.max(this.longestPauseMs, performance.now() - Math.max(this.sentAt, this.keptAt));
  }

  sent(): void {
    this.longestPauseMs = this.pausedMs;
    this.sentAt = performance.now();
  }

  heard(isReply: boolean): void {
    this.heardAt = performance.now();
    if (isReply) this.answeredAt = this.heardAt;
  }

  /** From now on: how long the server may be silent, and how long we may be. */
  keep(patienceMs: number, pingMs: number = Infinity): void {
    this.patienceMs = patienceMs;
    this.pingMs = pingMs;
    this.keptAt = performance.now();
    this.longestPauseMs = 0;
    this.plan();
  }

  stop(): void {
    clearTimeout(this.timer);
    clearImmediate(this.afterReading);
  }

  private plan(): void {
    this.stop();
    const dueAt = Math.min(this.heardAt + this.patienceMs, this.sentAt + this.pingMs);
    // After a blocked event loop, timers run before sockets are read. The answer may have been waiting all along.
    const checkAfterReading = (): void => void (this.afterReading = setImmediate(() => this.check()));
    this.timer = setTimeout(checkAfterReading, Math.max(1, Math.ceil(dueAt - performance.now())));
  }

  private check(): void {
    const { silentMs } = this;
    if (silentMs >= this.patienceMs) return this.listener.silent(silentMs);
    if (performance.now() - this.sentAt >= this.pingMs) {
      this.sent();
      this.listener.pingIsDue();
    }
    this.plan();
  }
}
