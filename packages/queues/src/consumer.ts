import { hasCode, type Operation, watchExists, ZooKeeperError } from '@rxkeeper/core';
import { catchUp, childPath, hasMulti, readAll } from '@rxkeeper/core/toolkit';
import {
  asyncScheduler,
  defer,
  first,
  forkJoin,
  map,
  merge,
  mergeMap,
  Observable,
  of,
  repeat,
  Subject,
  Subscription,
  take,
  tap,
} from 'rxjs';
import { Claims, MAX_CLAIMS } from './claims';
import type { HeldItemEvents } from './held-item';
import { type Entry, entryOf, isSubfolder, pathIn } from './layout';
import { type Turn, waitForTurn } from './line';
import { Listings } from './listings';
import type { Outlet } from './outlet';
import * as outlook from './outlook';
import type { Owner, Queue } from './queue';
import { isNode, type Read, readItems } from './read-items';
import { sweepCounts, sweepReasons } from './sweep';
import { keepTime } from './timekeeper';
import { ensureFolder } from './writes';

const SWEEP_INTERVAL_MS = 60_000;

/** Carries out lines 1 to 5 of the protocol in docs/queues.md: one step after the other, as `nextStep` decides. */
export class Consumer<T> {
  private readonly claims: Claims;
  private readonly listings: Listings;
  /** Emits when there is more room, or an item was given back. */
  private readonly stirred = new Subject<void>();
  /** Emits when the timekeeper has stood in for one that is stuck, and may be first in line too. */
  private readonly urged = new Subject<void>();
  /** Children that were reported: foreign nodes, and items that the server does not let this consumer deal with. */
  private reported = new Set<string>();
  private passed: ReadonlySet<string> = new Set();
  private place = Subscription.EMPTY;
  private rivalWatch = Subscription.EMPTY;
  /** The room when the last look was sent. More needs another look, if an urgent item may have arrived in between. */
  private roomSeen = 0;
  /** Whether a quota leaves no room for a claim until one of this consumer's has gone. */
  private cramped = false;
  private sweptAt = -Infinity;

  /** @param room How many more items may be claimed: `prefetch` at first. */
  constructor(
    private readonly queue: Queue,
    private readonly outlet: Outlet<T>,
    private view: outlook.Outlook,
    private room: number,
    private readonly owner: Owner,
  ) {
    this.claims = new Claims(queue);
    this.listings = new Listings(queue, owner);
  }

  start(): void {
    const step$ = defer(() => {
      const step = outlook.nextStep(this.view, this.cramped ? 0 : this.room, this.listings.changed);
      // Acks that are sent now make room for this round already.
      if (step !== 'wait') this.claims.flush();
      return this[step]();
    });
    this.run(this.prepare().pipe(mergeMap(() => merge(step$.pipe(repeat()), keepTime(this.queue, this.urged)))));
  }

  /** A subfolder made later would look like a new item. A server that lags could hide the first item. */
  private prepare(): Observable<unknown> {
    const { session, folder, counts } = this.queue;
    const paths = counts ? [pathIn(folder, 'claims'), pathIn(folder, 'attempts')] : [pathIn(folder, 'claims')];
    return forkJoin([catchUp(session, folder), ...paths.map((path) => ensureFolder(session, path))]);
  }

  /** Line 1. */
  private wait(): Observable<unknown> {
    this.view = outlook.aged(this.view);
    return merge(this.stirred, this.listings.changes).pipe(take(1));
  }

  /** Line 2. */
  private list(): Observable<unknown> {
    this.roomSeen = this.room;
    return this.listings.survey$.pipe(
      mergeMap((survey) => {
        if (!survey) return this.prepare().pipe(tap(() => (this.view = { ...this.view, sight: 'lost' })));
        this.reportStrangers(survey.items.names);
        this.view = outlook.afterListing(this.view, survey, this.claims, this.reported);
        if (!this.view.rivals && this.rivalWatch.closed) this.watchForRivals();
        this.sweep(survey.claims.names.includes('reasons'));
        return of(survey);
      }),
    );
  }

  /** Line 3. */
  private glance(): Observable<unknown> {
    this.roomSeen = this.room;
    return readAll(this.queue.session, this.folders()).pipe(tap((reads) => this.see(reads)));
  }

  private folders(): string[] {
    const { folder } = this.queue;
    return this.view.rivals ? [pathIn(folder, 'claims'), folder] : [folder];
  }

  private see(folders: readonly Read[]): void {
    const nodes = folders.map((node) => (isNode(node) ? node : undefined));
    this.view = outlook.afterGlance(this.view, nodes.at(-1), nodes.at(-2));
  }

  /** Line 4. It is seen through even if the consumer stops, as only the outcome tells what there is to give back. */
  private claim(): Observable<unknown> {
    const { queue, view } = this;
    const batch = outlook.nextBatch(view, Math.min(this.room, view.overtaking ? this.roomSeen : Infinity, MAX_CLAIMS));
    const names = batch.entries.map(({ name }) => name);
    const along = names.map((name): Operation => ({ op: 'check', path: childPath(queue.folder, name) }));
    if (batch.bookmark) along.push({ op: 'set', path: pathIn(queue.folder, 'claims'), data: batch.bookmark });
    // Where it costs no request, a glance goes with the claim, in case that is lost.
    const folders = view.rivals && hasMulti(queue.session) ? this.folders() : [];
    this.roomSeen = this.room;

    return new Observable((step) => {
      this.claims.take(names, along, readItems(queue, batch.entries, folders)).subscribe({
        next: ({ won, refusal, late, found }) => {
          // What lies behind a claim that was refused goes back, as if it were missing, so as not to overtake.
          const gap = refusal ? names.findIndex((name) => !won.includes(name)) : Infinity;
          const mine = found.items
            .map((it, at) => (at < gap ? it : { ...it, item: undefined }))
            .filter(({ entry }) => won.includes(entry.name));
          const present = mine.filter(({ item }) => item).length;
          const glanced = folders.length > 0 && won.length === 0 && !late;
          this.view = outlook.afterClaim(this.view, batch, won.length, present, glanced);
          if (glanced && this.view.sight === 'old') this.see(found.beside);
          // Without rivals, a loss means that an item has vanished, and it may have left a count.
          if (!view.rivals && present < names.length) this.sweptAt = -Infinity;
          if (refusal) this.refused(refusal);
          this.room -= mine.length;
          for (const it of mine) this.outlet.receive(it, this.claims, this.eventsOf(it.entry));
          this.outlet.flush();
          step.complete();
        },
        error: (error: unknown) => step.error(error),
      });
      // Behind the claim, so that the next in line sees it.
      this.place.unsubscribe();
    });
  }

  /** Line 5. */
  private join(): Observable<unknown> {
    const { listings } = this;
    const turn$ = waitForTurn(this.queue, {
      passed: this.passed,
      look$: defer(() => this.list()).pipe(map(() => outlook.countFree(this.view) > 0)),
      changed$: defer(() => (listings.changed ? of(0) : listings.changes)),
      urged$: this.urged,
    });
    return new Observable((step) => {
      const begin = tap(({ crowded, passed = this.passed }: Turn) => {
        this.view = { ...outlook.aged(this.view), place: crowded ? 'first of many' : 'first' };
        this.passed = passed;
        step.complete();
      });
      this.place = this.run(turn$.pipe(begin));
    });
  }

  private eventsOf(entry: Entry): HeldItemEvents {
    return {
      vacated: () => {
        this.room++;
        this.stirred.next();
      },
      ended: (fate) => {
        if (fate === 'returned') this.view = { ...this.view, returned: [...this.view.returned, entry] };
        if (fate === 'stuck') this.reported.add(entry.name);
        this.cramped = false;
        this.stirred.next();
      },
      failed: (error) => this.owner.error(error),
    };
  }

  private refused(refusal: ZooKeeperError): void {
    if (!hasCode(refusal, 'QUOTA_EXCEEDED') || this.claims.size === 0) return this.owner.error(refusal);
    this.cramped = true;
    this.view = { ...this.view, sight: 'lost', place: 'none' };
  }

  /** A lone consumer is a round trip ahead of any newcomer, so it would never lose and never leave a bookmark. */
  private watchForRivals(): void {
    const line$ = watchExists(this.queue.session, pathIn(this.queue.folder, 'claims/line')).pipe(first(Boolean));
    this.rivalWatch = this.run(line$.pipe(tap(() => (this.view = { ...this.view, rivals: true }))));
  }

  private sweep(reasons: boolean): void {
    if (asyncScheduler.now() < this.sweptAt + SWEEP_INTERVAL_MS) return;
    this.sweptAt = asyncScheduler.now();
    if (this.queue.counts) this.run(sweepCounts(this.queue));
    if (reasons) this.run(sweepReasons(this.queue));
  }

  private reportStrangers(names: readonly string[]): void {
    const before = this.reported;
    this.reported = new Set(names.filter((name) => before.has(name) || !(entryOf(name) || isSubfolder(name))));
    for (const name of this.reported) {
      if (before.has(name)) continue;
      const path = childPath(this.queue.folder, name);
      const message = `The node ${path} is not named like an item, so it is left alone. Delete it, or enqueue its data.`;
      this.queue.reportInvalid(new ZooKeeperError('INVALID_DATA', message, { path }));
    }
  }

  private run(task$: Observable<unknown>): Subscription {
    const task = task$.subscribe({ error: (error: unknown) => this.owner.error(error) });
    this.owner.add(task);
    return task;
  }
}
