import type { Stat } from '@rxkeeper/core';
import type { Listing } from '@rxkeeper/core/toolkit';
import { Heap } from './heap';
import { type Entry, entryOf, isSubfolder, type Order } from './layout';

/** How an attempt to take an item ended. */
export type Fate =
  /** This consumer deleted it. */
  | 'deleted'
  /** It was gone already. */
  | 'missing'
  /** Another consumer has claimed it. */
  | 'taken'
  | 'returned'
  /** The server does not let this consumer read, move or delete it, so trying again would only spin. */
  | 'stuck';

/** One wasted claim costs about as much as this many names in a listing. */
const NAMES_PER_MISS = 256;
const MIN_MISSES = 4;
/** A guess is checked by a listing before the consumer has taken this share of the queue. That keeps the cost linear. */
const SHARE_PER_GUESS = 1 / 8;

/** Twice the number of children ever made, in the server's 32 bits. Deletions leave it alone. */
const creations = (stat: Stat): number => (stat.cversion + stat.numChildren) | 0;

/**
 * What one consumer believes to be in the queue, and which item it should claim next. A belief only saves requests:
 * the claim decides who gets an item, and the next listing brings back any that was crossed off wrongly.
 */
export class Backlog {
  /** Items that other consumers have claimed. */
  readonly skipped = new Set<string>();
  /** Whether only a new listing can tell what is next. */
  doubtful = true;

  private known = new Map<string, Entry>();
  private strangers = new Set<string>();
  private readonly mine = new Set<string>();
  private readonly stuck = new Set<string>();
  /** May also hold entries that are no longer free; they are dropped when they come up. */
  private waiting: Heap<Entry>;
  private listed: Stat | undefined;
  private crossedOff = 0;
  private missesInRow = 0;
  private othersSeen = false;
  /** How many more items may be taken before the guesses must be checked. */
  private credit = Infinity;

  /** @param overtaking Whether a new item can go before those already known. */
  constructor(
    private readonly order: Order,
    readonly overtaking: boolean,
  ) {
    this.waiting = new Heap(order);
  }

  /** Whether others are at work too, so that it pays to look at the claims before making one. */
  get shared(): boolean {
    return this.othersSeen || this.skipped.size > 0;
  }

  peek(): Entry | undefined {
    for (let entry; (entry = this.waiting.peek()); this.waiting.pop()) if (this.isFree(entry.name)) return entry;
    return undefined;
  }

  /** The next item, which counts as this consumer's until `settle`. */
  take(): Entry | undefined {
    const entry = this.peek();
    if (!entry) return undefined;
    this.mine.add(entry.name);
    this.waiting.pop();
    if (--this.credit < 1) this.doubtful = true;
    return entry;
  }

  settle(name: string, fate: Fate): void {
    this.mine.delete(name);
    if (fate === 'deleted') this.missesInRow = 0;
    if (fate === 'missing' || fate === 'taken') this.othersSeen = true;
    if (fate === 'missing' && ++this.missesInRow > MIN_MISSES + this.known.size / NAMES_PER_MISS) this.doubtful = true;

    const entry = this.known.get(name);
    if (!entry) return;
    if (fate === 'returned') this.waiting.push(entry);
    else if (fate === 'taken') this.skipped.add(name);
    else if (fate === 'stuck') this.stuck.add(name);
    else this.crossOff(name);
  }

  /** Starts afresh from a listing. Returns the children that are no items and were not in the listing before. */
  replace({ names, stat }: Listing, claims: readonly string[]): string[] {
    const [known, strangers] = [new Map<string, Entry>(), new Set<string>()];
    for (const name of names) {
      const entry = this.known.get(name) ?? entryOf(name);
      if (entry) known.set(name, entry);
      else if (!isSubfolder(name)) strangers.add(name);
    }
    const newStrangers = [...strangers].filter((name) => !this.strangers.has(name));
    for (const name of this.stuck) if (!known.has(name)) this.stuck.delete(name);
    this.known = known;
    this.strangers = strangers;
    this.waiting = new Heap(this.order, [...known.values()]);
    this.listed = stat;
    this.crossedOff = this.missesInRow = 0;
    this.credit = Infinity;
    this.doubtful = false;
    this.skipped.clear();
    this.skip(claims);
    return newStrangers;
  }

  /** Catches up without a listing, from the folder's stat and, if they were read just before it, the claims. */
  update(stat: Stat | undefined, claims: readonly string[] | undefined): void {
    const { listed } = this;
    if (!stat || stat.czxid !== listed?.czxid) {
      this.doubtful = true;
      return;
    }
    const added = (creations(stat) - creations(listed)) >>> 1;
    const unexplained = listed.numChildren + added - stat.numChildren - this.crossedOff;
    // With more crossed off than were deleted, one of them was given back and is waiting.
    if (unexplained < 0 || (added > 0 && this.overtaking)) this.doubtful = true;
    else if (claims) this.followOthers(claims, unexplained);
  }

  /**
   * Crosses off up to `deletions` items that others have probably finished: those that they had claimed, then, as all
   * go in order, those before the furthest claim.
   */
  private followOthers(claims: readonly string[], deletions: number): void {
    const claimed = new Set(claims);
    let left = deletions;
    for (const name of this.skipped) {
      if (claimed.has(name)) continue;
      this.skipped.delete(name);
      if (left-- > 0) this.guessFinished(name);
      else this.waiting.push(this.known.get(name)!);
    }
    const furthest = this.skip(claims);
    for (let entry; left > 0 && furthest && (entry = this.peek()) && this.order(entry, furthest) < 0; left--) {
      this.guessFinished(entry.name);
    }
    this.othersSeen ||= deletions > 0 && left <= 0;
  }

  /** Notes other consumers' claims, and returns the one that is furthest down the queue. */
  private skip(claims: readonly string[]): Entry | undefined {
    let furthest: Entry | undefined;
    for (const name of claims) {
      if (this.mine.has(name)) continue;
      if (this.known.has(name)) this.skipped.add(name);
      const entry = this.known.get(name) ?? entryOf(name);
      if (entry && (!furthest || this.order(entry, furthest) > 0)) furthest = entry;
    }
    this.othersSeen = furthest !== undefined;
    return furthest;
  }

  /** The item may have been given back instead, if one further down has vanished, as an ephemeral one does. */
  private guessFinished(name: string): void {
    this.crossOff(name);
    this.credit = Math.min(this.credit, this.known.size * SHARE_PER_GUESS);
    if (this.credit < 1) this.doubtful = true;
  }

  private crossOff(name: string): void {
    this.known.delete(name);
    this.crossedOff++;
  }

  private isFree(name: string): boolean {
    return this.known.has(name) && !this.mine.has(name) && !this.skipped.has(name) && !this.stuck.has(name);
  }
}
