import { dateTimestampProvider } from 'rxjs/internal/scheduler/dateTimestampProvider';
import { intervalProvider } from 'rxjs/internal/scheduler/intervalProvider';
import { timeoutProvider } from 'rxjs/internal/scheduler/timeoutProvider';

export interface Timer {
  due: number;
  readonly run: () => void;
  readonly everyMs?: number;
}

/** Virtual time under RxJS's schedulers. Unlike `TestScheduler`, it lets promises settle between two timers. */
export class VirtualClock {
  now = 0;
  private readonly timers: Timer[] = [];

  /** Takes over RxJS's timers and time, from any clock before it. */
  constructor() {
    const clear = (handle: unknown): void => this.cancel(handle as Timer);
    dateTimestampProvider.delegate = { now: () => this.now };
    timeoutProvider.delegate = { setTimeout: (run, ms = 0) => this.after(ms, run) as never, clearTimeout: clear };
    intervalProvider.delegate = {
      setInterval: (run, ms = 0) => this.add({ due: this.now + ms, run, everyMs: ms }) as never,
      clearInterval: clear,
    };
  }

  get idle(): boolean {
    return this.timers.length === 0;
  }

  /** Whether a timer of `after` is running, as opposed to one of RxJS's schedulers. */
  get awaited(): boolean {
    return this.timers.some(({ everyMs }) => everyMs === undefined);
  }

  after(delayMs: number, run: () => void): Timer {
    return this.add({ due: this.now + delayMs, run });
  }

  cancel(timer: Timer): void {
    const index = this.timers.indexOf(timer);
    if (index >= 0) this.timers.splice(index, 1);
  }

  /** Runs timers until `done`, which is asked whenever all promises have settled, or none is due within `limitMs`. */
  run(limitMs: number, done: () => boolean): Promise<void> {
    const end = this.now + limitMs;
    return new Promise((resolve, reject) => {
      // A tick that is queued from a microtask runs once no microtask is left, without a turn of the event loop.
      const tick = (): void => process.nextTick(step);
      const step = (): void => {
        try {
          if (done() || (this.timers[0]?.due ?? Infinity) > end) return resolve();
          this.fire(this.timers.shift()!);
          void SETTLED.then(tick);
        } catch (error) {
          reject(error);
        }
      };
      void SETTLED.then(tick);
    });
  }

  private fire(timer: Timer): void {
    this.now = timer.due;
    if (timer.everyMs !== undefined) {
      timer.due += timer.everyMs;
      this.add(timer);
    }
    timer.run();
  }

  private add(timer: Timer): Timer {
    let index = this.timers.length;
    while (index > 0 && this.timers[index - 1]!.due > timer.due) index--;
    this.timers.splice(index, 0, timer);
    return timer;
  }
}

const SETTLED = Promise.resolve();
