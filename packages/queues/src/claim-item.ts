import { hasCode, type NodeData, type ZooKeeperError } from '@rxkeeper/core';
import { childPath, ownEphemeral, type OwnedNode, readData } from '@rxkeeper/core/toolkit';
import { forkJoin, map, Observable } from 'rxjs';
import { pathIn } from './layout';
import type { Queue } from './queue';

/** An item's data, and that of its node under `attempts/`. Either may be missing. */
interface Content {
  readonly data?: Buffer;
  readonly count?: Buffer;
}

/** A claim that was won, and what was behind it, or why that may not be read. */
export interface Claimed extends Content {
  readonly node: OwnedNode;
  readonly refusal?: ZooKeeperError;
}

/**
 * Claims the item `name` and reads it, in one round trip. Emits once, `undefined` if another consumer has the claim.
 * Unsubscribing removes the claim.
 */
export function claimItem(queue: Queue, name: string): Observable<Claimed | undefined> {
  const { session, folder, guid } = queue;
  return new Observable((subscriber) => {
    let node: OwnedNode | undefined;
    let readTooSoon = false;

    // A claim that had to be repeated is answered after the read, and the item may have been acked in between.
    const found = (content: Omit<Claimed, 'node'>): void => {
      if (node) subscriber.next({ node, ...content });
      else readTooSoon = true;
    };
    const read = (): void => {
      const reading = readItem(queue, name).subscribe({
        next: found,
        error: (error: unknown) =>
          hasCode(error, 'NO_AUTH') ? found({ refusal: error as ZooKeeperError }) : subscriber.error(error),
      });
      subscriber.add(reading);
    };

    const claim$ = ownEphemeral(session, pathIn(folder, 'claims', name), { data: guid, parents: 'persistent' });
    const claiming = claim$.subscribe({
      next(owned) {
        node = owned;
        if (readTooSoon) read();
      },
      error(error: unknown) {
        if (!hasCode(error, 'NODE_EXISTS')) return subscriber.error(error);
        subscriber.next(undefined);
        subscriber.complete();
      },
    });
    read();
    return claiming;
  });
}

function readItem({ session, folder, maxAttempts }: Queue, name: string): Observable<Content> {
  const content = (item?: NodeData, count?: NodeData): Content => ({ data: item?.data, count: count?.data });
  const item$ = readData(session, childPath(folder, name));
  if (maxAttempts === undefined) return item$.pipe(map((item) => content(item)));
  return forkJoin([item$, readData(session, pathIn(folder, 'attempts', name))]).pipe(map((both) => content(...both)));
}
