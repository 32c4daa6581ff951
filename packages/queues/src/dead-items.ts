import type { Session } from '@rxkeeper/core';
import { catchUp, checkOptions, checkPath, pauseBefore, readAll } from '@rxkeeper/core/toolkit';
import { defer, firstValueFrom, forkJoin, map, mergeMap, type Observable, of, toArray } from 'rxjs';
import { z } from 'zod';
import { bringBack } from './bring-back';
import type { DeadItem } from './dead-item';
import { byArrival, type Entry, entriesOf, pathIn } from './layout';
import { type Folder, namesIn } from './queue';
import { isNode, type Read } from './read-items';
import { ensureFolder } from './writes';

/** Options of {@link redrive}. */
export interface RedriveOptions {
  /** Only the dead items with these ids. Default: all. */
  ids?: readonly string[];
}

const redriveSchema = z.strictObject({ ids: z.array(z.string()).optional() });
const noteSchema = z.object({ attempts: z.int().optional(), reason: z.string().optional() });

/**
 * Reads the dead items of the queue at `path`, in the order in which they had arrived. It outlasts a lost connection.
 *
 * @example
 * for (const { id, reason } of await deadItems(session, '/mail')) console.log(id, reason);
 */
export function deadItems(session: Session, path: string): Promise<DeadItem[]> {
  const read = (entries: readonly Entry[]): Observable<DeadItem[]> => {
    const readIn = (subfolder: 'dead' | 'claims/reasons'): Observable<Read[]> =>
      readAll(
        session,
        entries.map(({ name }) => pathIn(path, subfolder, name)),
      );
    return forkJoin([readIn('dead'), readIn('claims/reasons')]).pipe(
      map(([items, notes]) =>
        entries.flatMap(({ id }, at) => {
          const item = items[at];
          if (item && !isNode(item)) throw item;
          return item ? { id, data: item.data, ...noteOf(notes[at]), diedAt: item.stat.ctime } : [];
        }),
      ),
    );
  };
  return firstValueFrom(deadEntries({ session, folder: path }).pipe(mergeMap(read)));
}

/**
 * Moves dead items back to the end of the queue at `path`, with the same id and priority and with no attempts.
 * Resolves with how many it moved. If the server refuses one, it rejects after it has moved the others.
 *
 * @example
 * await redrive(session, '/mail', { ids: [id] });
 */
export function redrive(session: Session, path: string, options?: RedriveOptions): Promise<number> {
  const queue = { session, folder: path };

  /** An item is claimed for a moment by whoever moves it, so what is left over is tried again. */
  const moveAll = (entries: readonly Entry[], round: number): Observable<number> => {
    if (entries.length === 0) return of(0);
    return ensureFolder(session, pathIn(path, 'claims')).pipe(
      mergeMap(() => namesIn(queue, 'claims/reasons')),
      map((names) => new Set(names)),
      mergeMap((noted) =>
        bringBack(
          queue,
          entries.map((entry) => ({
            entry,
            path: pathIn(path, 'dead', entry.name),
            attempts: 0,
            note: noted.has(entry.name) ? pathIn(path, 'claims/reasons', entry.name) : undefined,
          })),
        ),
      ),
      toArray(),
      mergeMap((outcomes) => {
        const refusal = outcomes.find((outcome) => typeof outcome === 'object');
        if (refusal) throw refusal;
        const moved = outcomes.filter((outcome) => outcome === 'moved').length;
        if (moved === entries.length) return of(moved);
        return pauseBefore(round).pipe(
          mergeMap(() => namesIn(queue, 'dead')),
          map((names) => new Set(names)),
          mergeMap((dead) =>
            moveAll(
              entries.filter(({ name }) => dead.has(name)),
              round + 1,
            ),
          ),
          map((later) => moved + later),
        );
      }),
    );
  };

  return firstValueFrom(
    defer(() => {
      checkOptions('redrive', redriveSchema, options);
      const ids = options?.ids && new Set(options.ids);
      return deadEntries(queue).pipe(
        mergeMap((all) =>
          moveAll(
            all.filter(({ id }) => ids?.has(id) ?? true),
            1,
          ),
        ),
      );
    }),
  );
}

function deadEntries(queue: Folder): Observable<Entry[]> {
  return defer(() => {
    checkPath(queue.folder);
    return catchUp(queue.session, queue.folder);
  }).pipe(
    mergeMap(() => namesIn(queue, 'dead')),
    map((names) => entriesOf(names).sort(byArrival)),
  );
}

/** A note that is missing or damaged does not hide its item. */
function noteOf(note: Read): Pick<DeadItem, 'attempts' | 'reason'> {
  try {
    return isNode(note) ? noteSchema.parse(JSON.parse(note.data.toString())) : {};
  } catch {
    return {};
  }
}
