import {
  endWith,
  filter,
  ignoreElements,
  map,
  type Observable,
  type Observer,
  type Subscriber,
  Subscription,
  takeWhile,
} from 'rxjs';
import { claimTopic } from '../diagnostics';
import { hasCode } from '../errors';
import { childPath } from '../input/path';
import type { Listing } from '../node';
import { insist, tolerate } from '../session/requests';
import { untilChanged } from '../watches/until-changed';
import { NextInLine } from './next-in-line';
import type { OwnedSequential } from './own-sequential';
import type { OwnedNode } from './owned-node';
import { type Contender, contendersBefore } from './sequence';
import { warnIfStray } from './strays';
import { notePlace } from './wait-witness';

/**
 * Picks whom to wait on from those ahead, first in line first. `undefined` means that the turn has come. A list means
 * any one of them; that takes a watch on the whole folder, so it suits only a line with one waiter at a time.
 */
export type Blocker = (ahead: readonly Contender[]) => Contender | readonly Contender[] | undefined;

/** A contender's progress in a line. `hold` turns it into a claim. */
export type Turn = { status: 'waiting' } | { status: 'ready'; node: OwnedNode; token: bigint };

/** A line, with all its defaults filled in but the blocker. */
export interface Line {
  readonly path: string;
  readonly folder: string;
  readonly marker: string;
  readonly blocker: Blocker | undefined;
}

const WAITING: Turn = Object.freeze({ status: 'waiting' });

/** One contender, from its first listing to its turn: it lists, watches who is in the way, and lists again. */
export class Waiter {
  /** All that ends when the turn has come. */
  private readonly wait = new Subscription();
  private readonly watched = new Set<string>();
  /** Those that were looked at once, without a watch, in case they are strays. */
  private readonly inspected = new Set<string>();
  private next: NextInLine | undefined;
  private nearest: string | undefined;
  private waiting = false;
  private looking = false;
  /** Whether someone went while the last listing was on its way. */
  private overtaken = false;

  constructor(
    private readonly node: OwnedSequential,
    private readonly line: Line,
    private readonly subscriber: Subscriber<Turn>,
  ) {}

  start(): void {
    this.subscriber.add(this.wait);
    if (this.node.listing) this.decide(this.node.listing);
    else this.look();
  }

  /** A listing that is on its way will do: its answer comes after the event, and so shows the change. */
  private look(): void {
    this.overtaken = this.looking;
    if (this.looking || this.wait.closed) return;
    const { link, path } = this.node;
    this.looking = true;
    this.next?.looking();
    // Ahead of the listing, so that the lease runs by the time that is answered.
    link.clock.renew(path);
    this.follow(insist(link, { command: 'children', path: this.line.folder, watch: false }), (listing) => {
      this.looking = false;
      this.decide(listing);
    });
  }

  private decide(listing: Listing | undefined): void {
    const { node } = this;
    if (!listing?.names.includes(node.name)) throw node.lose();
    const ahead = contendersBefore(node.sequence, listing.names);
    const obstacle = this.line.blocker ? this.line.blocker(ahead) : ahead.at(-1);
    if (!obstacle) {
      // What the former holder changed is being read again, behind this listing. Another comes after those answers.
      if (this.overtaken && node.link.watches.reading > 0) return this.look();
      // The folder's last change is no older than its only child, and any later contender's node is younger.
      return this.admit(node.czxid ?? (listing.names.length === 1 ? listing.stat.pzxid : undefined));
    }
    if (!this.waiting) this.beginToWait(ahead);
    if (this.wait.closed) return;
    if (!('name' in obstacle)) return this.watchFolder(obstacle);
    this.nearest = obstacle.name;
    for (const { name } of this.next?.listed(ahead) ?? [obstacle]) if (!this.watched.has(name)) this.watch(name);
  }

  private beginToWait(ahead: readonly Contender[]): void {
    const { node, line } = this;
    const { link } = node;
    this.waiting = true;
    this.wait.add(() => {
      this.next?.stop();
      if (this.waiting) notePlace(link, line.path, line.folder, node.sequence);
    });
    if (claimTopic.wanted) claimTopic.publish({ sessionId: link.id, path: node.path, status: 'waiting' });
    this.subscriber.next(WAITING);
    if (this.wait.closed) return;
    // Another rule may depend on more than names, or count on being asked.
    if (!line.blocker) this.next = NextInLine.for(node, ahead, () => this.look());
    // The own watch brings the token too. If it finds the node gone, the next listing says so, as on any driver.
    if (!node.ownWatch && node.czxid === undefined) this.follow(this.readToken(), (czxid) => (node.czxid = czxid));
  }

  /** The one watched may only have given up, so its going is as a rule a reason to look again and no more. */
  private watch(name: string): void {
    const { link } = this.node;
    const path = childPath(this.line.folder, name);
    let gone = false;
    this.watched.add(name);
    const watch = untilChanged(link, 'get', path).subscribe({
      next: (found) => {
        if (found) return warnIfStray(link, path, found.stat);
        gone = true;
        this.watched.delete(name);
        if (this.next) this.next.gone(name, () => this.admit(this.node.czxid));
        else this.look();
      },
      complete: () => gone || this.watch(name),
      error: (error: unknown) => {
        this.watched.delete(name);
        // To watch the one before the nearest only saves time.
        if (name === this.nearest || !hasCode(error, 'NO_AUTH')) this.subscriber.error(error);
      },
    });
    this.wait.add(watch);
  }

  private watchFolder(anyOf: readonly Contender[]): void {
    const { link } = this.node;
    const { folder, marker } = this.line;
    const oneGone$ = untilChanged(link, 'children', folder).pipe(
      map((listing) => new Set(listing?.names)),
      takeWhile((names) => anyOf.every(({ name }) => names.has(name))),
      ignoreElements(),
      endWith(undefined),
    );
    this.follow(oneGone$, () => this.look());
    // Reading them all would make the cost of a wait grow with their number.
    for (const { name } of anyOf) {
      if (name.includes(marker) || this.inspected.has(name)) continue;
      this.inspected.add(name);
      const path = childPath(folder, name);
      const stat$ = insist(link, { command: 'exists', path, watch: false }).pipe(tolerate('NO_AUTH'), filter(Boolean));
      this.follow(stat$, (stat) => warnIfStray(link, path, stat));
    }
  }

  private admit(token: bigint | undefined): void {
    if (token === undefined) return this.follow(this.readToken(), (czxid) => this.admit(czxid));
    this.waiting = false;
    // In this order, so that a hold takes over the heartbeat with no gap.
    this.subscriber.next({ status: 'ready', node: this.node, token });
    this.wait.unsubscribe();
  }

  private readToken(): Observable<bigint> {
    const { node } = this;
    return insist(node.link, { command: 'exists', path: node.path, watch: false }).pipe(
      map((stat) => node.confirm(stat).czxid),
    );
  }

  /** Subscribes for as long as the wait lasts. */
  private follow<T>(source$: Observable<T>, next: (value: T) => void): void {
    this.wait.add(source$.subscribe(onBehalfOf(this.subscriber, next)));
  }
}

/** An observer whose errors, also those that `step` throws, are the line's. */
export function onBehalfOf<T>(line: Subscriber<Turn>, step: (value: T) => void): Partial<Observer<T>> {
  return {
    next(value) {
      try {
        step(value);
      } catch (error) {
        line.error(error);
      }
    },
    error: (error: unknown) => line.error(error),
  };
}
