import { childPath } from '@rxkeeper/core/toolkit';

/** The children of a queue's folder that are no items. Each holds nodes named after items. */
export const SUBFOLDERS = ['claims', 'attempts', 'dead'] as const;
export type Subfolder = (typeof SUBFOLDERS)[number];

export const DEFAULT_PRIORITY = 50;
const LAST_SEQUENCE = 2 ** 31 - 1;
const ITEM_NAME = /^(?:(.+)-)?queue-(?:(\d\d)-?)?(\d{10})$/;

/** What the name of an item's node says. */
export interface Entry {
  readonly name: string;
  readonly id: string;
  readonly priority: number;
  readonly sequence: number;
}

export type Order = (a: Entry, b: Entry) => number;

export const byArrival: Order = (a, b) => a.sequence - b.sequence;
export const byPriority: Order = (a, b) => a.priority - b.priority || a.sequence - b.sequence;

/** An item's name up to the server's sequence number. */
export function itemPrefix(id: string, priority: number): string {
  return `${id}-queue-${String(priority).padStart(2, '0')}-`;
}

/** Reads `<id>-queue-YY-N`, `queue-YYN` and `queue-N`. An item without an id goes by its name. */
export function entryOf(name: string): Entry | undefined {
  const [, id, priority, digits] = ITEM_NAME.exec(name) ?? [];
  if (digits === undefined) return undefined;
  const sequence = Number(digits);
  // The producer of such a node takes it back, and tells its caller that nothing was enqueued.
  if (id !== undefined && sequence >= LAST_SEQUENCE) return undefined;
  return { name, id: id ?? name, priority: Number(priority ?? DEFAULT_PRIORITY), sequence };
}

export function isSubfolder(name: string): boolean {
  return (SUBFOLDERS as readonly string[]).includes(name);
}

export function pathIn(folder: string, subfolder: Subfolder, name: string): string {
  return `${childPath(folder, subfolder)}/${name}`;
}
