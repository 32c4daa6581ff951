import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';

/** Notices when the event loop has stood still for over a third of the session timeout. */
export class StallDetector {
  private limitMs = Infinity;
  private lastTick = performance.now();
  private lastStall: number | undefined;
  private ticker: NodeJS.Timeout | undefined;

  /** Starts, or goes on with another timeout. */
  watch(timeoutMs: number): void {
    this.stop();
    this.limitMs = timeoutMs / 3;
    this.ticker = setInterval(() => this.check(), timeoutMs / 24).unref();
  }

  /** When the last stall ended. It looks at the clock itself, as it may be called before the overdue tick. */
  check(): number | undefined {
    const now = performance.now();
    if (now - this.lastTick > this.limitMs) this.lastStall = now;
    this.lastTick = now;
    return this.lastStall;
  }

  stop(): void {
    this.check();
    this.limitMs = Infinity;
    clearInterval(this.ticker);
  }
}
