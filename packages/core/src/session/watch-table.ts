import { asyncScheduler, type Subscriber, type Subscription } from 'rxjs';
import type { DriverConnection, DriverListener } from '../driver';
import { isolated } from '../report';
import type { Addressing } from './addressing';

export type WatchEvent = Parameters<DriverListener['watchFired']>[0];
export type WatchKind = 'data' | 'children';

/** Most watches that lose their listener are about to fire, as a holder's on its own node is, and cost no removal. */
const REMOVAL_DELAY_MS = 1000;

interface Host {
  readonly connection: DriverConnection;
  readonly connected: boolean;
  readonly addressing: Addressing;
  readonly clock: { readonly vouched: boolean };
}

interface Watch {
  readonly kind: WatchKind;
  readonly path: string;
  readonly waiting: Set<Subscriber<undefined>>;
  /** Reads in flight that ask for it. Each counts as a listener, or a removal sent behind it would cancel its watch. */
  reads: number;
  /** Whether the server has it, and could be told to drop it. */
  removable: boolean;
}

/**
 * Who waits for which one-shot watch. The server keeps one per path and kind, however many wait here, and is told to
 * drop one for which nobody does.
 */
export class WatchTable {
  /** How many watching reads are in flight. While there is none, each watch has shown all that its events told of. */
  reading = 0;
  private readonly tables: Record<WatchKind, Map<string, Watch>> = { data: new Map(), children: new Map() };
  /** With the time at which each is due for removal, earliest first. */
  private readonly unheard = new Map<Watch, number>();
  private timer: Subscription | undefined;
  private failed = false;

  constructor(private readonly host: Host) {}

  /** Notes a watching read as it is sent. Once its caller has the answer, call the result with whether a watch was set. */
  read(kind: WatchKind, path: string): (set: boolean) => void {
    const watch = this.watch(kind, path);
    watch.reads++;
    this.reading++;
    this.unheard.delete(watch);
    return (set) => {
      watch.reads--;
      this.reading--;
      if (set && this.host.connection.unwatch) watch.removable = true;
      this.review(watch);
    };
  }

  /** Completes `subscriber` at the next event. If that is a deletion, it is first given `undefined`. */
  add(kind: WatchKind, path: string, subscriber: Subscriber<undefined>): void {
    const watch = this.watch(kind, path);
    watch.waiting.add(subscriber);
    this.unheard.delete(watch);
    subscriber.add(() => {
      watch.waiting.delete(subscriber);
      this.review(watch);
    });
  }

  fire(event: WatchEvent, path: string): void {
    const subscribers: Subscriber<undefined>[] = [];
    const useUp = (watch: Watch | undefined): void => {
      if (!watch) return;
      for (const subscriber of watch.waiting) subscribers.push(subscriber);
      watch.removable = false;
      this.review(watch);
    };
    if (event !== 'children') useUp(this.tables.data.get(path));
    if (event === 'children' || event === 'deleted') useUp(this.tables.children.get(path));
    for (const subscriber of subscribers) {
      isolated(() => {
        if (event === 'deleted') subscriber.next(undefined);
        subscriber.complete();
      });
    }
  }

  /** Removes the watches that are due: without a connection all unheard ones, as that costs no request. */
  sweep(): void {
    this.timer?.unsubscribe();
    this.timer = undefined;
    const now = this.host.connection.now();
    for (const [watch, dueAt] of this.unheard) {
      if (dueAt > now && this.host.connected) return this.sweepIn(Math.ceil(dueAt - now));
      this.remove(watch);
    }
  }

  fail(error: Error): void {
    this.failed = true;
    this.timer?.unsubscribe();
    for (const { waiting } of [...this.tables.data.values(), ...this.tables.children.values()]) {
      for (const subscriber of [...waiting]) isolated(() => subscriber.error(error));
    }
  }

  private watch(kind: WatchKind, path: string): Watch {
    let watch = this.tables[kind].get(path);
    if (!watch) this.tables[kind].set(path, (watch = { kind, path, waiting: new Set(), reads: 0, removable: false }));
    return watch;
  }

  private review(watch: Watch): void {
    if (watch.waiting.size > 0 || watch.reads > 0 || this.failed) return;
    if (!watch.removable) this.forget(watch);
    else if (!this.host.connected) this.remove(watch);
    else if (!this.unheard.has(watch)) {
      // Where no time passes, as in a marble test, a delay would only leave a timer behind.
      const delayMs = this.host.clock.vouched ? 0 : REMOVAL_DELAY_MS;
      this.unheard.set(watch, this.host.connection.now() + delayMs);
      if (!this.timer) this.sweepIn(delayMs);
    }
  }

  private sweepIn(delayMs: number): void {
    this.timer = asyncScheduler.schedule(() => this.sweep(), delayMs);
  }

  private remove(watch: Watch): void {
    const { kind, path } = watch;
    this.forget(watch);
    this.host.connection.unwatch?.(kind, this.host.addressing.root(path), () => this.read(kind, path)(true));
  }

  private forget(watch: Watch): void {
    watch.removable = false;
    this.unheard.delete(watch);
    if (this.tables[watch.kind].get(watch.path) === watch) this.tables[watch.kind].delete(watch.path);
  }
}
