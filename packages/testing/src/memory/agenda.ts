import { AsyncResource } from 'node:async_hooks';
import { asyncScheduler, type Subscription } from 'rxjs';

/** A step that is waiting for its time. */
export interface Task {
  readonly due: number;
  readonly run: () => void;
}

/** In real time, two sessions that answer each other for ever must still let other timers and I/O run. */
const STEPS_PER_TICK = 2_000;

/** The ensemble's clock and its one ordered queue of steps. It holds a timer only while a step is waiting. */
export class Agenda {
  private readonly tasks: Task[] = [];
  private readonly urgent: (() => void)[] = [];
  private readonly hooks = new Set<() => void>();
  private timer?: { due: number; subscription: Subscription };
  /** Like a socket, it calls back in the async context in which it was made, not in that of whoever sent last. */
  private readonly context = new AsyncResource('rxkeeper.ensemble');
  private busy = false;
  private elapsed = 0;
  private reading = asyncScheduler.now();

  get idle(): boolean {
    return this.tasks.length === 0 && this.urgent.length === 0;
  }

  /** The scheduler's clock, less its backward jumps. */
  now(): number {
    const reading = asyncScheduler.now();
    this.elapsed += Math.max(0, reading - this.reading);
    this.reading = reading;
    return this.elapsed;
  }

  /** Steps with the same time run in the order in which they were added. */
  at(time: number, run: () => void): Task {
    const task = { due: Math.max(Math.ceil(time), this.now()), run };
    let index = this.tasks.length;
    while (index > 0 && this.tasks[index - 1]!.due > task.due) index--;
    this.tasks.splice(index, 0, task);
    this.arm();
    return task;
  }

  after(delayMs: number, run: () => void): Task {
    return this.at(this.now() + delayMs, run);
  }

  cancel(task: Task | undefined): void {
    const index = task ? this.tasks.lastIndexOf(task) : -1;
    if (index < 0) return;
    this.tasks.splice(index, 1);
    this.arm();
  }

  /** Runs a step at once or, from within a step, straight after it: no session is called while it is being called. */
  promptly(run: () => void): void {
    this.urgent.push(run);
    if (!this.busy) this.drain(() => this.urgent.shift());
  }

  afterStep(hook: () => void): () => void {
    const entry = (): void => hook();
    this.hooks.add(entry);
    return () => void this.hooks.delete(entry);
  }

  private drain(next: () => (() => void) | undefined): void {
    this.busy = true;
    try {
      for (let steps = 0, step; steps < STEPS_PER_TICK && (step = next()); steps++) {
        step();
        for (const hook of this.hooks) hook();
      }
    } finally {
      this.busy = false;
      this.arm();
    }
  }

  private nextDue(): (() => void) | undefined {
    if (this.urgent.length > 0) return this.urgent.shift();
    return this.tasks[0] && this.tasks[0].due <= this.now() ? this.tasks.shift()?.run : undefined;
  }

  private arm(): void {
    if (this.busy) return;
    const due = this.urgent.length > 0 ? this.now() : this.tasks[0]?.due;
    if (due === this.timer?.due) return;
    this.timer?.subscription.unsubscribe();
    this.timer = undefined;
    if (due === undefined) return;
    const tick = (): void => {
      this.timer = undefined;
      this.context.runInAsyncScope(() => this.drain(() => this.nextDue()));
    };
    // Node fires a timer of over 2^31 - 1 ms at once.
    const delayMs = Math.min(Math.max(0, due - this.now()), 2 ** 31 - 1);
    this.timer = { due, subscription: asyncScheduler.schedule(tick, delayMs) };
  }
}
