import type { Subscriber } from 'rxjs';
import type { DriverListener } from '../driver';
import { isolated } from '../report';

export type WatchEvent = Parameters<DriverListener['watchFired']>[0];
export type WatchKind = 'data' | 'children';

/** Who waits for which one-shot watch. The server keeps one per path and kind, however many wait here. */
export class WatchTable {
  private readonly tables: Record<WatchKind, Map<string, Set<Subscriber<WatchEvent>>>> = {
    data: new Map(),
    children: new Map(),
  };

  /** Gives `subscriber` the next event, and completes it. */
  add(kind: WatchKind, path: string, subscriber: Subscriber<WatchEvent>): void {
    const table = this.tables[kind];
    const waiting = table.get(path) ?? new Set();
    table.set(path, waiting.add(subscriber));
    subscriber.add(() => {
      waiting.delete(subscriber);
      if (waiting.size === 0 && table.get(path) === waiting) table.delete(path);
    });
  }

  fire(event: WatchEvent, path: string): void {
    const data = event === 'children' ? undefined : this.tables.data.get(path);
    const children = event === 'children' || event === 'deleted' ? this.tables.children.get(path) : undefined;
    for (const subscriber of [...(data ?? []), ...(children ?? [])]) {
      isolated(() => {
        subscriber.next(event);
        subscriber.complete();
      });
    }
  }

  fail(error: Error): void {
    for (const waiting of [...this.tables.data.values(), ...this.tables.children.values()]) {
      for (const subscriber of [...waiting]) isolated(() => subscriber.error(error));
    }
  }
}
