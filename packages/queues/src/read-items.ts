import type { NodeData, ZooKeeperError } from '@rxkeeper/core';
import { childPath, readAll } from '@rxkeeper/core/toolkit';
import { map, type Observable } from 'rxjs';
import { type Entry, pathIn } from './layout';
import type { Queue } from './queue';

/** A node, why it may not be read, or nothing if it is missing. */
export type Read = NodeData | ZooKeeperError | undefined;

/** What was behind a claim. */
export interface Found {
  readonly entry: Entry;
  readonly item: Read;
  readonly count: Read;
}

export function isNode(read: Read): read is NodeData {
  return read !== undefined && 'stat' in read;
}

/** Reads items, and their counts if the consumer keeps any. The nodes at `beside` share the request. */
export function readItems(
  { session, folder, counts }: Queue,
  entries: readonly Entry[],
  beside: readonly string[],
): Observable<{ items: Found[]; beside: Read[] }> {
  const items = entries.map(({ name }) => childPath(folder, name));
  const paths = counts ? [...items, ...entries.map(({ name }) => pathIn(folder, 'attempts', name))] : items;
  return readAll(session, [...paths, ...beside]).pipe(
    map((nodes) => ({
      items: entries.map((entry, at) => ({
        entry,
        item: nodes[at],
        count: counts ? nodes[entries.length + at] : undefined,
      })),
      beside: nodes.slice(paths.length),
    })),
  );
}
