import { type Session } from '@rxkeeper/core';
import { childPath, dataUntilChanged, spacedListings } from '@rxkeeper/core/toolkit';
import {
  defer,
  distinctUntilChanged,
  filter,
  from,
  map,
  mergeAll,
  mergeMap,
  type Observable,
  range,
  repeat,
  startWith,
  takeWhile,
  tap,
} from 'rxjs';

/** A child of a folder, and what was read from its data. */
export interface Entry<T> {
  readonly name: string;
  readonly data: Buffer;
  readonly value: T | undefined;
}

/**
 * Emits all children of `folder`, in no particular order: once all have been read, and then on each change. `read` is
 * called once for each new child and each change of a child's bytes.
 *
 * Only a listing removes an entry, and only once its newcomers have been read. A deletion is heard of sooner than a
 * newcomer can be read, so going by events would show a folder as empty whose children were replaced in good time.
 */
export function watchEntries<T>(
  session: Session,
  folder: string,
  read: (path: string, data: Buffer) => T | undefined,
): Observable<Entry<T>[]> {
  return defer(() => {
    const entries = new Map<string, Entry<T>>();
    const followed = new Set<string>();
    const unread = new Set<string>();
    const rereading = new Set<string>();
    /** Set while there is a change to emit: the reads that were under way when it came, whose changes go with it. */
    let awaited: Set<string> | undefined = new Set();
    const noteChange = (): void => void (awaited ??= new Set(rereading));

    /** Returns the newcomers. A child that was made anew is one, as its deletion is heard of before this listing. */
    const applyListing = (names: string[]): string[] => {
      const listed = new Set(names);
      for (const name of entries.keys()) if (!listed.has(name) && entries.delete(name)) noteChange();
      const newcomers = names.filter((name) => !followed.has(name));
      for (const name of newcomers) {
        followed.add(name);
        unread.add(name);
      }
      return newcomers;
    };

    const follow = (name: string): Observable<unknown> => {
      const path = childPath(folder, name);
      return dataUntilChanged(session, path).pipe(
        tap({ complete: () => rereading.add(name) }),
        repeat(),
        takeWhile((node) => node !== undefined, true),
        tap((node) => {
          for (const reads of [unread, rereading, awaited]) reads?.delete(name);
          if (!node) followed.delete(name);
          else if (!entries.get(name)?.data.equals(node.data)) {
            entries.set(name, { name, data: node.data, value: read(path, node.data) });
            noteChange();
          }
        }),
      );
    };

    return spacedListings(session, folder).pipe(
      map((listing) => applyListing(listing?.names ?? [])),
      mergeMap((newcomers) => mergeMany(newcomers.map(follow)).pipe(startWith(undefined))),
      // An emission costs as much as the folder is large, so an event that changes nothing must not get to it.
      filter(() => unread.size === 0 && awaited?.size === 0),
      map(() => {
        awaited = undefined;
        return [...entries.values()];
      }),
      distinctUntilChanged(
        (a, b) =>
          a.length === b.length && a.every(({ name, value }, at) => name === b[at]?.name && value === b[at].value),
      ),
    );
  });
}

/** RxJS searches a merge's whole list for each source that ends. In a tree of merges, the lists are short. */
function mergeMany<T>(sources: Observable<T>[]): Observable<T> {
  const width = Math.max(Math.ceil(Math.sqrt(sources.length)), 1);
  return range(0, width).pipe(
    mergeMap((branch) => from(sources.slice(branch * width, (branch + 1) * width)).pipe(mergeAll())),
  );
}

/** Orders by id, the same in every locale. */
export function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}
