import { childPath } from '@rxkeeper/core/toolkit';

/** The children of a queue's folder that are no items. Each holds nodes named after items. */
export const SUBFOLDERS = ['claims', 'attempts', 'dead'] as const;

/** Format version 2 keeps its folders under `claims`, where consumers of version 1 ignore them. */
export type Subfolder =
  (typeof SUBFOLDERS)[number] | 'claims/delayed' | 'claims/reasons' | 'claims/line' | 'claims/timekeepers';

export const DEFAULT_PRIORITY = 50;
export const LAST_SEQUENCE = 2 ** 31 - 1;
const ITEM_NAME = /^(?:(.+)-)?queue-(?:(\d\d)-?)?(\d{10})$/;

/** A place in the order of a queue. */
export interface Position {
  readonly priority: number;
  readonly sequence: number;
}

/** What the name of an item's node says. */
export interface Entry extends Position {
  readonly name: string;
  readonly id: string;
}

/** What the name of a node under `claims/delayed` says. */
export interface Delayed {
  readonly name: string;
  /** Milliseconds since 1970. */
  readonly due: number;
  readonly attempts: number;
  readonly entry: Entry;
}

export type Order = (a: Position, b: Position) => number;

export const byArrival: Order = (a, b) => a.sequence - b.sequence;
export const byPriority: Order = (a, b) => a.priority - b.priority || a.sequence - b.sequence;

/** An item's name up to the server's sequence number. */
export function itemPrefix(id: string, priority: number): string {
  return `${id}-queue-${String(priority).padStart(2, '0')}-`;
}

export function itemName(id: string, { priority, sequence }: Position): string {
  return itemPrefix(id, priority) + String(sequence).padStart(10, '0');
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

/** The items among a folder's children. */
export function entriesOf(names: readonly string[]): Entry[] {
  return names.map(entryOf).filter((entry) => entry !== undefined);
}

export function delayedName(due: number, attempts: number, item: string): string {
  return `${Math.ceil(due)}-${attempts}-${item}`;
}

/** The delayed items among the children of `claims/delayed`. */
export function delayedOf(names: readonly string[]): Delayed[] {
  return names.flatMap((name) => {
    const [, due, attempts, item = ''] = /^(\d+)-(\d+)-(.+)$/.exec(name) ?? [];
    const entry = entryOf(item);
    return entry ? { name, due: Number(due), attempts: Number(attempts), entry } : [];
  });
}

export function isSubfolder(name: string): boolean {
  return (SUBFOLDERS as readonly string[]).includes(name);
}

/** The path of a subfolder, or of the node `name` in it. */
export function pathIn(folder: string, subfolder: Subfolder, name?: string): string {
  return childPath(folder, name === undefined ? subfolder : `${subfolder}/${name}`);
}

/** How many children a node has ever been given, which is its next sequence number. `cversion` counts deletions too. */
export function creationsIn({ cversion, numChildren }: { cversion: number; numChildren: number }): number {
  return (cversion + numChildren) >>> 1;
}
