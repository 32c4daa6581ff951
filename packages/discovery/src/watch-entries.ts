import { type Session, type TreeEvent, watchTree } from '@rxkeeper/core';
import { defer, filter, map, type Observable } from 'rxjs';

/** A child of a folder, and what was read from its data. */
export interface Entry<T> {
  readonly name: string;
  readonly data: Buffer;
  readonly value: T | undefined;
}

/**
 * Emits all children of `folder`, in no particular order: once all have been read, and then on each change. `read` is
 * called once for each new child and each change of a child's bytes.
 */
export function watchEntries<T>(
  session: Session,
  folder: string,
  read: (path: string, data: Buffer) => T | undefined,
): Observable<Entry<T>[]> {
  return defer(() => {
    const entries = new Map<string, Entry<T>>();
    let synced = false;

    /** Returns whether there is news. */
    const apply = (event: TreeEvent): boolean => {
      if (event.type === 'synced') return (synced = true);
      const { type, path, data } = event;
      if (path === folder) return false;
      if (type === 'removed') return entries.delete(path);
      const before = entries.get(path);
      if (before?.data.equals(data)) return false;
      const value = read(path, data);
      entries.set(path, { name: path.slice(path.lastIndexOf('/') + 1), data, value });
      return !before || before.value !== value;
    };

    return watchTree(session, folder, { maxDepth: 1 }).pipe(
      filter((event) => apply(event) && synced),
      map(() => [...entries.values()]),
    );
  });
}

/** Orders by id, the same in every locale. */
export function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}
