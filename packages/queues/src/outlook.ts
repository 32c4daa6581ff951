// What a consumer knows and what it does next, as pure functions. The numbers are the lines of the protocol in
// docs/queues.md. All this only saves requests: the claim decides who gets an item.
import type { NodeData, Stat } from '@rxkeeper/core';
import type { Listing } from '@rxkeeper/core/toolkit';
import { creationsIn, type Entry, entriesOf, entryOf, type Order, type Position } from './layout';

/** A vanished item can hide a returned one from a glance. Listing after this share bounds the wait, at a linear cost. */
const SHARE_PER_LISTING = 1 / 8;

/** Trying again takes one round trip and a turn in the line two, but the line wastes no requests. */
const MAX_RETRIES = 2;
/** A larger claim is dear to lose, and one turn serves all its items. */
const MAX_RETRIED_ITEMS = 4;

/** The children of `claims`, and those of the queue's folder no earlier. */
export interface Survey {
  readonly claims: Listing;
  readonly items: Listing;
}

/** One consumer's picture of its queue. */
export interface Outlook {
  readonly order: Order;
  /** Whether a new item can go before those already known. */
  readonly overtaking: boolean;
  /** The items that were unclaimed at the last listing, in order. Those before `next` are taken. */
  readonly free: readonly Entry[];
  readonly next: number;
  /** The items that this consumer has given back since. */
  readonly returned: readonly Entry[];
  /** How many items it has claimed since. */
  readonly taken: number;
  /** The first item of the last claim, if that was lost. */
  readonly missed?: Entry;
  /** How many claims in a row were lost. */
  readonly losses: number;
  /** The two folders at that listing, and how many of their children offset the count of unclaimed items. */
  readonly listed?: { readonly claims: Stat; readonly items: Stat; readonly offset: number };
  /** `lost`: only a listing can tell what is next. `fresh`: it has looked just now. */
  readonly sight: 'lost' | 'old' | 'fresh';
  /** Whether other consumers are at work. */
  readonly rivals: boolean;
  /** In the line of consumers: `due` to join it, or at its head. */
  readonly place: 'none' | 'due' | 'first' | 'first of many';
}

export type Step = 'wait' | 'join' | 'list' | 'glance' | 'claim';

export function firstOutlook(order: Order, overtaking: boolean): Outlook {
  return {
    order,
    overtaking,
    free: [],
    next: 0,
    returned: [],
    taken: 0,
    losses: 0,
    sight: 'lost',
    rivals: false,
    place: 'none',
  };
}

/** @param changed Whether a listing now could differ from the last. */
export function nextStep(outlook: Outlook, room: number, changed: boolean): Step {
  const { sight, rivals, place, overtaking } = outlook;
  if (room === 0) return 'wait';
  if (place === 'due') return 'join';
  if (sight === 'lost') return 'list';
  if (countFree(outlook) > 0) return sight === 'old' && (rivals || overtaking) ? 'glance' : 'claim';
  if (rivals && place === 'none') return 'join';
  return changed ? 'list' : 'wait';
}

export function countFree({ free, next, returned }: Outlook): number {
  return free.length - next + returned.length;
}

/** Line 2. `own` is what this consumer has claimed, and `stuck` what the server does not let it read or remove. */
export function afterListing(
  outlook: Outlook,
  { claims, items }: Survey,
  own: Pick<ReadonlySet<string>, 'has'>,
  stuck: ReadonlySet<string>,
): Outlook {
  const claimed = new Set(claims.names);
  const entries = entriesOf(items.names).filter(({ name }) => !stuck.has(name));
  const others = entries.filter(({ name }) => !own.has(name));
  const free = others.filter(({ name }) => !claimed.has(name)).sort(outlook.order);
  const offset = items.names.length - entries.length - claims.names.filter((name) => !entryOf(name)).length;
  const listed = { claims: claims.stat, items: items.stat, offset };
  const rivals = free.length < others.length || claimed.has('line');
  return { ...outlook, free, next: 0, returned: [], taken: 0, listed, sight: 'fresh', rivals };
}

/** Line 3. `claims` is read only among rivals, and no later than `items`. */
export function afterGlance(outlook: Outlook, items: NodeData | undefined, claims: NodeData | undefined): Outlook {
  const { order, free, listed, taken } = outlook;
  const lost: Outlook = { ...outlook, sight: 'lost' };
  if (!items || items.stat.czxid !== listed?.items.czxid) return lost;
  const added = creationsIn(items.stat) - creationsIn(listed.items);
  if (added !== 0 && outlook.overtaking) return lost;
  if (!claims) return { ...outlook, sight: 'fresh' };

  const bookmark = claims.stat.mzxid === listed.claims.mzxid ? undefined : readBookmark(claims.data);
  let { next } = outlook;
  while (bookmark && next < free.length && order(free[next]!, bookmark) < 0) next++;
  const moved: Outlook = { ...outlook, next, sight: 'fresh' };
  const unclaimed = items.stat.numChildren - claims.stat.numChildren - listed.offset;
  const someReturned = unclaimed > countFree(moved) + added;
  return someReturned || taken > free.length * SHARE_PER_LISTING ? lost : moved;
}

/** The items of one claim, and for rivals the place at which the free ones then begin. */
export interface Batch {
  readonly entries: readonly Entry[];
  readonly next: number;
  readonly bookmark: string | undefined;
}

/** Line 4. */
export function nextBatch({ order, free, next, returned, rivals }: Outlook, room: number): Batch {
  const entries = [...returned, ...free.slice(next, next + room)].sort(order).slice(0, room);
  const after = next + entries.filter((entry) => !returned.includes(entry)).length;
  const last = free.at(-1);
  const start = free[after] ?? (last && { ...last, sequence: last.sequence + 1 });
  return { entries, next: after, bookmark: rivals && start ? `${start.priority}-${start.sequence}` : undefined };
}

/**
 * Lines 4 and 5. One that was first of many goes back to the line, as does one that keeps losing.
 *
 * @param found How many of the claims that were `won` had an item behind them.
 * @param glanced Whether the claim was lost, and a glance behind it tells where to try again.
 */
export function afterClaim(
  outlook: Outlook,
  { entries, next }: Batch,
  won: number,
  found: number,
  glanced: boolean,
): Outlook {
  const lost = found < entries.length;
  const losses = lost ? outlook.losses + 1 : 0;
  const retries = glanced && entries.length <= MAX_RETRIED_ITEMS ? MAX_RETRIES : 0;
  return {
    ...outlook,
    next: won > 0 ? next : outlook.next,
    returned: outlook.returned.filter((entry) => !entries.includes(entry)),
    taken: outlook.taken + won,
    losses,
    missed: lost ? entries[0] : undefined,
    // To lose the same item twice is no race: the picture is wrong.
    sight: lost && outlook.missed === entries[0] ? 'lost' : 'old',
    rivals: outlook.rivals || lost,
    place: losses > retries || outlook.place === 'first of many' ? 'due' : 'none',
  };
}

/** Time has passed since the consumer looked. */
export function aged(outlook: Outlook): Outlook {
  return outlook.sight === 'fresh' ? { ...outlook, sight: 'old' } : outlook;
}

function readBookmark(data: Buffer): Position | undefined {
  const [, priority, sequence] = /^(\d+)-(\d+)$/.exec(data.toString()) ?? [];
  return sequence === undefined ? undefined : { priority: Number(priority), sequence: Number(sequence) };
}
