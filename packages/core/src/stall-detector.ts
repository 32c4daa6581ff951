import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';

/**
 * Notices when the event loop has stood still for over a third of the session timeout, or for long enough that the
 * server may have heard nothing for half of it. An idle client pings only every third, so there a sixth is enough.
 */
export class StallDetector {
  private timeoutMs = Infinity;
  private lastTick = performance.now();
  private lastSend = performance.now();
  private lastStall: number | undefined;
  private ticker: NodeJS.Timeout | undefined;

  /** Starts, or goes on with another timeout, when a server has accepted the session. */
  watch(timeoutMs: number): void {
    this.stop();
    this.sending();
    this.timeoutMs = timeoutMs;
    this.ticker = setInterval(() => this.check(), timeoutMs / 24).unref();
  }

  /** Notes a request, which stands in for a ping. */
  sending(): void {
    this.lastSend = this.look();
  }

  /** When the last stall ended. It looks at the clock itself, as it may be called before the overdue tick. */
  check(): number | undefined {
    this.lastTick = this.look();
    return this.lastStall;
  }

  /** Stops its timer. */
  stop(): void {
    this.check();
    this.timeoutMs = Infinity;
    clearInterval(this.ticker);
  }

  /** Notes a stall that ends now, and returns the time. */
  private look(): number {
    const now = performance.now();
    const blockedMs = now - this.lastTick;
    const silentMs = Math.min(now - this.lastSend, this.timeoutMs / 3 + blockedMs);
    if (blockedMs > this.timeoutMs / 3 || silentMs > this.timeoutMs / 2) this.lastStall = now;
    return now;
  }
}
