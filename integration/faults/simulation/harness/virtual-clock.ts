import { AsyncLocalStorage } from 'node:async_hooks';
import { dateTimestampProvider } from 'rxjs/internal/scheduler/dateTimestampProvider';
import { intervalProvider } from 'rxjs/internal/scheduler/intervalProvider';
import { timeoutProvider } from 'rxjs/internal/scheduler/timeoutProvider';

/** Whose code is running. */
export interface Owner {
  /** While it is frozen, the timers that came due meanwhile. */
  readonly overdue: (() => void)[] | undefined;
}

const owners = new AsyncLocalStorage<Owner | undefined>();

export interface Timer {
  readonly owner?: Owner;
  cancelled?: boolean;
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
      setInterval: (run, ms = 0) =>
        this.add({ due: this.now + ms, run, everyMs: ms, owner: owners.getStore() }) as never,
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
    return this.add({ due: this.now + delayMs, run, owner: owners.getStore() });
  }

  /** Runs `code` for `owner`, to whom its timers and those of its promises then belong. */
  as<T>(owner: Owner | undefined, code: () => T): T {
    return owners.run(owner, code);
  }

  cancel(timer: Timer): void {
    timer.cancelled = true;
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
    if (timer.owner?.overdue) timer.owner.overdue.push(() => timer.cancelled || this.ring(timer));
    else this.ring(timer);
  }

  private ring(timer: Timer): void {
    if (timer.everyMs !== undefined) {
      timer.due = this.now + timer.everyMs;
      this.add(timer);
    }
    this.as(timer.owner, timer.run);
  }

  private add(timer: Timer): Timer {
    let index = this.timers.length;
    while (index > 0 && this.timers[index - 1]!.due > timer.due) index--;
    this.timers.splice(index, 0, timer);
    return timer;
  }
}

const SETTLED = Promise.resolve();
