import { setImmediate } from 'node:timers';

/** Keeps what the driver tells its session in order, when some of it must wait until the C client has returned. */
export class Outbox {
  private waiting: (() => void)[] = [];
  private next = 0;

  /** Whether nothing waits, so that a caller may tell the session at once. */
  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  /** Runs `message` from the event loop, after those posted before it. */
  post(message: () => void): void {
    if (this.waiting.push(message) === 1) setImmediate(this.drain);
  }

  private readonly drain = (): void => {
    // What is posted meanwhile waits a turn, so that a request repeated on each failure cannot starve the event loop.
    const end = this.waiting.length;
    try {
      while (this.next < end) this.waiting[this.next++]?.();
    } finally {
      this.waiting = this.waiting.slice(this.next);
      this.next = 0;
      if (this.waiting.length > 0) setImmediate(this.drain);
    }
  };
}
