import { type Session, watchExists } from '@rxkeeper/core';
import { childPath, childrenUntilChanged, dataUntilChanged } from '@rxkeeper/core/toolkit';
import {
  concat,
  defer,
  distinctUntilChanged,
  filter,
  first,
  from,
  ignoreElements,
  map,
  mergeMap,
  type Observable,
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

    /** Returns the newcomers. A child that was made anew is one, as its deletion is heard of before this listing. */
    const applyListing = (names: string[]): string[] => {
      const listed = new Set(names);
      for (const name of entries.keys()) if (!listed.has(name)) entries.delete(name);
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
        repeat(),
        takeWhile((node) => node !== undefined, true),
        tap((node) => {
          unread.delete(name);
          if (!node) followed.delete(name);
          else if (!entries.get(name)?.data.equals(node.data))
            entries.set(name, { name, data: node.data, value: read(path, node.data) });
        }),
      );
    };

    return listingsOf(session, folder).pipe(
      map(applyListing),
      mergeMap((newcomers) => from(newcomers).pipe(mergeMap(follow), startWith(undefined))),
      filter(() => unread.size === 0),
      map(() => [...entries.values()]),
      distinctUntilChanged(
        (a, b) =>
          a.length === b.length && a.every(({ name, value }, at) => name === b[at]?.name && value === b[at].value),
      ),
    );
  });
}

/** Unlike `watchChildren` it repeats an equal listing, in which a child may have been made anew. */
function listingsOf(session: Session, folder: string): Observable<string[]> {
  const whilePresent$ = childrenUntilChanged(session, folder).pipe(
    repeat(),
    takeWhile((listing) => listing !== undefined, true),
    map((listing) => listing?.names ?? []),
  );
  // Its `false` is no listing: it can tell of a former folder after a child of the present one has been read.
  const untilPresent$ = watchExists(session, folder).pipe(first(Boolean), ignoreElements());
  return concat(whilePresent$, untilPresent$).pipe(repeat());
}

/** Orders by id, the same in every locale. */
export function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}
