import { isFatal, type Stat, type ZooKeeperError } from '@rxkeeper/core';
import { childPath, hasMulti, readAll, readStat } from '@rxkeeper/core/toolkit';
import {
  bufferCount,
  catchError,
  concatMap,
  forkJoin,
  from,
  map,
  mergeAll,
  mergeMap,
  type Observable,
  of,
  share,
  takeWhile,
  throwError,
} from 'rxjs';
import { Claims, MAX_CLAIMS } from './claims';
import { optional, reentry, remove, type Write } from './endings';
import { creationsIn, type Entry, entriesOf } from './layout';
import { type Folder, namesIn } from './queue';
import { isNode, type Read } from './read-items';

/** An item that lies outside the queue's folder. */
export interface Exile {
  readonly entry: Entry;
  readonly path: string;
  readonly attempts: number;
  /** A node about it that goes when it does. */
  readonly note?: string;
}

/** `busy`: another has its claim. `gone`: another has dealt with it. An error says why the server would not move it. */
export type Homecoming = 'moved' | 'gone' | 'busy' | ZooKeeperError;

/**
 * Line 12 of the protocol in docs/queues.md: moves delayed or dead items to the end of the queue, in order, and emits
 * what became of each. It stops early where it meets another that does the same.
 */
export function bringBack(queue: Folder, exiles: readonly Exile[]): Observable<Homecoming> {
  const claims = new Claims(queue);
  return namesIn(queue, 'claims').pipe(
    map((names) => new Set(names)),
    // Each name once, as it is what an item is claimed by.
    mergeMap((claimed) => from(exiles.filter(({ entry }) => !claimed.has(entry.name) && claimed.add(entry.name)))),
    bufferCount(MAX_CLAIMS),
    concatMap((batch) => moveAll(queue, claims, batch).pipe(share({ resetOnRefCountZero: false }))),
    takeWhile((outcomes) => !outcomes.includes('busy'), true),
    mergeAll(),
  );
}

function moveAll(queue: Folder, claims: Claims, batch: readonly Exile[]): Observable<Homecoming[]> {
  const { session, folder } = queue;
  const names = batch.map(({ entry }) => entry.name);
  const read$ = forkJoin({
    copies: readAll(
      session,
      batch.map(({ path }) => path),
    ),
    originals: readAll(
      session,
      names.map((name) => childPath(folder, name)),
    ),
    stat: readStat(session, folder),
    // Only a move that is not atomic can have stopped with the item back and its copy still there.
    present: hasMulti(session) ? of([]) : namesIn(queue).pipe(map(entriesOf)),
  });

  return claims.take(names, [], read$).pipe(
    mergeMap(({ won, refusal, found }) =>
      forkJoin(
        batch.map((exile, at): Observable<Homecoming> => {
          const { name, id } = exile.entry;
          const giveUp = (outcome: Homecoming): Observable<Homecoming> => claims.drop(name).pipe(map(() => outcome));
          if (!won.includes(name)) return of(refusal ?? 'busy');
          const copy = found.copies[at];
          if (!isNode(copy) || !found.stat) return giveUp(isNode(copy) ? 'gone' : (copy ?? 'gone'));
          const original = found.originals[at];
          // Whoever deletes an original makes the item anew, as another may be dropping its copy for that original.
          const back = !original && found.present.some((other) => other.id === id);
          const writes = homeward(folder, exile, back ? undefined : copy.data, original, found.stat, at);
          return claims.settle({ name, writes }).pipe(
            map((done): Homecoming => (done ? 'moved' : 'busy')),
            catchError((error: unknown) =>
              isFatal(error) ? throwError(() => error) : giveUp(error as ZooKeeperError),
            ),
          );
        }),
      ),
    ),
  );
}

/** `original` is there if the move that made the copy stopped halfway. Without `data`, the item is back already. */
function homeward(
  folder: string,
  { entry, path, attempts, note }: Exile,
  data: Buffer | undefined,
  original: Read,
  stat: Stat,
  index: number,
): Write[] {
  return [
    ...(original ? [remove(childPath(folder, entry.name))] : []),
    ...(data ? reentry(folder, entry, data, attempts, creationsIn(stat) + index) : []),
    remove(path),
    ...(note ? [optional(remove(note))] : []),
  ];
}
