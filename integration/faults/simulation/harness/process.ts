import { TIMEOUT_MS, type Run } from './run';
import type { Owner } from './virtual-clock';

/** The event loop of one host. While it is frozen no timer of it fires, and what arrives for it piles up. */
export class Process implements Owner {
  overdue: (() => void)[] | undefined;
  private inbox: (() => void)[] | undefined;

  constructor(protected readonly run: Run) {}

  /** Until it has caught up with both its timers and its messages. */
  get frozen(): boolean {
    return this.overdue !== undefined || this.inbox !== undefined;
  }

  /** Runs `code` as this process, so that the timers which it sets, however indirectly, freeze with it. */
  act<T>(code: () => T): T {
    return this.run.clock.as(this, code);
  }

  deliver(callback: () => void): void {
    if (this.inbox) this.inbox.push(callback);
    else this.act(callback);
  }

  freeze(): void {
    this.overdue = [];
    this.inbox = [];
  }

  /** Which comes first, timers or messages, depends on where in its turn an event loop stopped. */
  thaw(caughtUp: () => void): void {
    const { clock, dice } = this.run;
    const fireTimers = (then: () => void): void => {
      const { overdue = [] } = this;
      const resume = (): void => {
        const timer = overdue.shift();
        if (!timer) {
          this.overdue = undefined;
          return then();
        }
        timer();
        clock.after(0, resume);
      };
      resume();
    };
    const readMessages = (then: () => void): void => {
      const { inbox = [] } = this;
      for (const callback of inbox) this.act(callback);
      this.inbox = undefined;
      clock.after(0, then);
    };
    const [first, second] = dice.chance(0.5) ? [fireTimers, readMessages] : [readMessages, fireTimers];
    first(() => second(caughtUp));
  }
}

/** The rule of core's `StallDetector`, which reads the real clock. An idle client pings every third of the timeout. */
export function isStall(frozenMs: number, sinceLastRequestMs: number): boolean {
  return frozenMs > TIMEOUT_MS / 3 || Math.min(sinceLastRequestMs, TIMEOUT_MS / 3 + frozenMs) > TIMEOUT_MS / 2;
}
