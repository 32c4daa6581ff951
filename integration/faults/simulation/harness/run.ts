import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { inspect } from 'node:util';
import { Observable } from 'rxjs';
import { Dice } from './dice';
import { VirtualClock } from './virtual-clock';

/** Every session's timeout. */
export const TIMEOUT_MS = 3000;

/** The first check that did not hold. */
export interface Failure {
  readonly check: string;
  readonly detail: string;
}

/** What the parts of one run share: chance, time, the ensemble, and the record of what was seen. */
export class Run {
  readonly dice: Dice;
  readonly clock = new VirtualClock();
  readonly ensemble: MemoryEnsemble;
  readonly latencyMs: number;
  /** Whether the driver lacks all optional abilities. */
  readonly basicDriver: boolean;
  readonly counts = new Map<string, number>();
  readonly invariants: (() => void)[] = [];
  readonly goals: { check: string; unmet: () => string | undefined | false }[] = [];
  /** `storm`: faults strike, until the finite jobs are done. `calm`: all must settle. `over`: nothing starts. */
  phase: 'storm' | 'calm' | 'over' = 'storm';
  failure: Failure | undefined;
  private names = 0;

  constructor(
    seed: number,
    /** Gets a line for each event, if there is one. */
    readonly trace?: string[],
  ) {
    this.dice = new Dice(seed);
    this.latencyMs = this.dice.pick([0, 1, 4, 4, 20, 60]);
    this.basicDriver = this.dice.chance(0.3);
    this.ensemble = createEnsemble({
      seed,
      latencyMs: this.latencyMs,
      heartbeat: true,
      containerCheckIntervalMs: this.dice.pick([0, 10, 500, Infinity]),
      recordRequests: false,
      basicDriver: this.basicDriver,
      eagerAclCheck: this.dice.chance(0.5),
    });
  }

  /** A name that no other thing in this run has. */
  unique(prefix: string): string {
    return `${prefix}${++this.names}`;
  }

  /** Mostly about as long as a request takes, where races are; at times long enough for a session to expire. */
  duration(): number {
    const { dice } = this;
    const trip = 2 * this.latencyMs + 1;
    return dice.between(0, dice.pick([0, trip, trip, 5 * trip, 5 * trip, TIMEOUT_MS / 5, TIMEOUT_MS * 1.5]));
  }

  pause(ms = this.duration()): Observable<unknown> {
    return new Observable((subscriber) => {
      const timer = this.clock.after(ms, () => {
        subscriber.next(0);
        subscriber.complete();
      });
      return () => this.clock.cancel(timer);
    });
  }

  sleep(ms = this.duration()): Promise<void> {
    return new Promise((resolve) => this.clock.after(ms, resolve));
  }

  note(who: string, what: string, value?: unknown): void {
    if (!this.trace) return;
    this.trace.push(`${String(this.clock.now).padStart(7)} ${who.padEnd(12)} ${what} ${show(value)}`.trimEnd());
  }

  /** Records that something worth testing has happened. */
  count(what: string): void {
    this.counts.set(what, (this.counts.get(what) ?? 0) + 1);
  }

  /** It does not throw, as the code under test would catch that. */
  fail(check: string, detail: string): void {
    if (this.failure) return;
    this.failure = { check, detail };
    this.note('FAILED', `${check}: ${detail}`);
  }

  /** Runs after every step. */
  always(invariant: () => void): void {
    this.invariants.push(invariant);
  }

  /** Once the faults have stopped, `unmet` must come to find nothing amiss, and stay so. */
  eventually(check: string, unmet: () => string | undefined | false): void {
    this.goals.push({ check, unmet });
  }

  /** The names of a node's children, as the quorum has them. */
  children(path: string): string[] {
    return this.ensemble.node(path)?.children ?? [];
  }

  /** A node's data, as the quorum has it. */
  text(path: string): string | undefined {
    return this.ensemble.node(path)?.data.toString();
  }
}

function show(value: unknown): string {
  if (value === undefined) return '';
  if (value instanceof Error) return 'code' in value ? String(value.code) : value.message;
  const brief = JSON.stringify(value, function (this: Record<string, unknown>, key, inner: unknown) {
    const original = this[key];
    if (Buffer.isBuffer(original)) return original.toString();
    if (key === 'stat' || key === 'signal' || key.endsWith('$')) return undefined;
    return typeof inner === 'bigint' ? Number(inner) : inner;
  });
  return brief ?? inspect(value);
}
