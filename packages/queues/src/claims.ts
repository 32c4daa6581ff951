import { hasCode, isFatal, isRecoverable, type Operation, type ZooKeeperError } from '@rxkeeper/core';
import {
  beforeClose,
  catchUp,
  dataUntilChanged,
  delayDrain,
  hasMulti,
  newGuid,
  readAll,
  retryIdempotent,
  tolerate,
  watchConnected,
} from '@rxkeeper/core/toolkit';
import {
  AsyncSubject,
  catchError,
  defer,
  first,
  forkJoin,
  map,
  mergeMap,
  type Observable,
  of,
  repeat,
  Subscription,
} from 'rxjs';
import { remove, type Write } from './endings';
import { pathIn } from './layout';
import type { Folder } from './queue';
import { isNode, type Read } from './read-items';
import { atomically, inBatches, oneByOne } from './writes';

/** The most items that one request claims. */
export const MAX_CLAIMS = 128;

/** The outcome of one attempt to claim some items. */
export interface Taken<T> {
  readonly won: readonly string[];
  /** Why the server would not make a claim, other than that a rival has it. */
  readonly refusal: ZooKeeperError | undefined;
  /** Read under the claims that were won. */
  readonly found: T;
}

/** The writes that end one claim. */
export interface Settlement {
  readonly name: string;
  readonly writes: readonly Write[];
  /** Whether the writes are right even if the claim turns out to be gone. */
  readonly regardless?: boolean;
  /** Called when they no longer wait to share a request. */
  sent?(): void;
}

interface Pending extends Settlement {
  readonly operations: readonly Operation[];
  readonly outcome: AsyncSubject<boolean>;
}

/**
 * One consumer's nodes under `claims/`: made and removed many at a time, and through any lost reply without taking
 * another's for its own. What it starts, it sees through.
 */
export class Claims {
  /** Each claim that exists or is being made, and whether the session has stayed connected since it was last seen. */
  private readonly own = new Map<string, { sure: boolean }>();
  private readonly guid: Buffer;
  private pending: Pending[] = [];
  private requestsInFlight = 0;
  /** Runs for as long as there is a claim. */
  private attending = Subscription.EMPTY;

  constructor(private readonly queue: Folder) {
    this.guid = Buffer.from(newGuid(queue.session));
  }

  get size(): number {
    return this.own.size;
  }

  has(name: string): boolean {
    return this.own.has(name);
  }

  /**
   * Claims `names` and reads `read$`, in one round trip. With `multi` it wins all or none, and `along` is part of the
   * request; without, the writes of `along` follow and may fail. The caller must stay subscribed, and settle what it won.
   */
  take<T>(names: readonly string[], along: readonly Operation[], read$: Observable<T>): Observable<Taken<T>> {
    const { session } = this.queue;
    let late = false;
    let refusal: ZooKeeperError | undefined;

    const attempt = (some: readonly string[], request$: Observable<unknown>): Observable<readonly string[]> =>
      request$.pipe(
        map(() => some),
        catchError((error: unknown) => {
          if (hasCode(error, 'NODE_EXISTS', 'NO_NODE')) return of([]);
          late = true;
          if (!isRecoverable(error)) throw error;
          return this.stillOwn(some).pipe(map((own) => (own.length > 0 ? own : rethrow(error))));
        }),
        retryIdempotent(),
      );
    const singly = (): Observable<readonly string[]> => {
      const each = names.map((name) =>
        attempt([name], session.rx.create(this.pathOf(name), this.guid, { mode: 'ephemeral' })).pipe(
          catchError((error: unknown) =>
            isFatal(error) ? rethrow(error) : ((refusal = error as ZooKeeperError), of([])),
          ),
        ),
      );
      const notes = along.flatMap((it) => (it.op === 'set' ? session.rx.set(it.path, it.data) : []));
      return forkJoin([
        ...each,
        ...notes.map((note$) =>
          note$.pipe(
            map(() => []),
            catchError(() => of([])),
          ),
        ),
      ]).pipe(map((won) => won.flat()));
    };
    const together = (): Observable<readonly string[]> => {
      const creates = names.map((name): Operation => ({
        op: 'create',
        path: this.pathOf(name),
        data: this.guid,
        mode: 'ephemeral',
      }));
      return attempt(names, session.rx.multi([...along, ...creates])).pipe(catchError(singly));
    };

    return defer(() => {
      for (const name of names) this.add(name);
      return forkJoin([hasMulti(session) ? together() : singly(), read$]);
    }).pipe(
      mergeMap(([won, found]) => {
        if (won.length < names.length) for (const name of names) if (!won.includes(name)) this.forget(name);
        // A claim that had to be repeated is answered after the read, and the item may have been acked in between.
        return (late && won.length > 0 ? read$ : of(found)).pipe(map((found) => ({ won, refusal, found })));
      }),
    );
  }

  /**
   * Makes the writes and removes the claim, with `multi` in one step. Those that come while one request is in flight
   * share the next. Emits `false` if the claim was gone before. After an error the claim is still there.
   */
  settle(settlement: Settlement): Observable<boolean> {
    const outcome = new AsyncSubject<boolean>();
    const operations = [...settlement.writes, remove(this.pathOf(settlement.name))].map((it) => it.operation);
    this.pending.push({ ...settlement, operations, outcome });
    if (this.requestsInFlight === 0) this.flush();
    return outcome;
  }

  /** Removes the claim and writes nothing. A claim that may not be removed stays until the session ends. */
  drop(name: string): Observable<unknown> {
    const outcome = this.settle({ name, writes: [] });
    outcome.subscribe({ error: () => this.forget(name) });
    return outcome.pipe(catchError(() => of(false)));
  }

  /** Emits once someone else has deleted the claim. */
  whenLost(name: string): Observable<unknown> {
    return dataUntilChanged(this.queue.session, this.pathOf(name)).pipe(
      repeat(),
      first((node) => !this.isOwn(node)),
      map(() => this.forget(name)),
    );
  }

  private flush(): void {
    const all = this.pending.splice(0);
    const together = (it: Pending): boolean => hasMulti(this.queue.session) && this.isSure(it.name);
    for (const batch of inBatches(all.filter(together), (it) => it.operations)) this.sendTogether(batch);
    for (const it of all.filter((it) => !together(it))) this.sendAlone(it, false);
    for (const it of all) it.sent?.();
  }

  private sendTogether(batch: readonly Pending[]): void {
    this.requestsInFlight++;
    const answered = (then: (it: Pending) => void): void => {
      batch.forEach(then);
      if (--this.requestsInFlight === 0) this.flush();
    };
    atomically(
      this.queue.session,
      batch.flatMap((it) => it.operations),
    ).subscribe({
      next: () => answered((it) => this.conclude(it, true)),
      error: (error: unknown) => answered((it) => this.sendAlone(it, isRecoverable(error))),
    });
  }

  /** @param mayBeDone Whether the reply to an earlier request was lost. */
  private sendAlone(it: Pending, mayBeDone: boolean): void {
    const { session } = this.queue;
    const claim = this.pathOf(it.name);
    let unsure = mayBeDone;
    /** A request that removes the claim is sent, and sent again, only while that is known to be ours. */
    const whileOwn = (request$: Observable<unknown>): Observable<boolean> =>
      defer(() => (unsure || !this.isSure(it.name) ? this.stillOwn([it.name]) : of([it.name]))).pipe(
        mergeMap(([own]) => (own === undefined ? of(false) : request$.pipe(map(() => true)))),
        catchError((error: unknown) => ((unsure = isRecoverable(error)), (mayBeDone ||= unsure), rethrow(error))),
        retryIdempotent(),
      );
    const stepwise$ = whileOwn(oneByOne(session, it.writes)).pipe(
      mergeMap((own) =>
        own ? whileOwn(session.rx.delete(claim).pipe(tolerate('NO_NODE'))).pipe(map(() => true)) : of(false),
      ),
    );
    const atomic$ = whileOwn(defer(() => atomically(session, it.operations))).pipe(
      catchError((error: unknown) => (hasCode(error, 'NO_NODE') && error.path === claim ? of(false) : stepwise$)),
    );
    (hasMulti(session) ? atomic$ : stepwise$)
      .pipe(
        mergeMap((own) =>
          own || !it.regardless ? of(own || mayBeDone) : oneByOne(session, it.writes).pipe(map(() => true)),
        ),
      )
      .subscribe({ next: (done) => this.conclude(it, done), error: (error: unknown) => it.outcome.error(error) });
  }

  private conclude({ name, outcome }: Pending, done: boolean): void {
    this.forget(name);
    outcome.next(done);
    outcome.complete();
  }

  /** Those of `names` that the quorum has as this consumer's. */
  private stillOwn(names: readonly string[]): Observable<string[]> {
    const { session } = this.queue;
    const paths = names.map((name) => this.pathOf(name));
    return catchUp(session, paths[0]!).pipe(
      mergeMap(() => readAll(session, paths)),
      map((nodes) => names.filter((_, index) => this.isOwn(nodes[index]))),
      map((own) => (own.forEach((name) => this.own.set(name, { sure: true })), own)),
    );
  }

  /** The server names only the session that made a node, so its data must tell that session's consumers apart. */
  private isOwn(node: Read): boolean {
    if (!isNode(node) || node.stat.ephemeralOwner !== this.queue.session.id) return false;
    return node.stat.version > 0 || node.data.equals(this.guid);
  }

  private isSure(name: string): boolean {
    return this.own.get(name)?.sure === true;
  }

  private add(name: string): void {
    this.own.set(name, { sure: true });
    if (!this.attending.closed) return;
    const { session } = this.queue;
    const attending = (this.attending = new Subscription(delayDrain(session)));
    attending.add(beforeClose(session).subscribe(() => this.flush()));
    const doubt = (connected: boolean): void => void (connected || this.own.forEach((claim) => (claim.sure = false)));
    attending.add(watchConnected(session).subscribe({ next: doubt, error: () => attending.unsubscribe() }));
  }

  private forget(name: string): void {
    this.own.delete(name);
    if (this.own.size === 0) this.attending.unsubscribe();
  }

  private pathOf(name: string): string {
    return pathIn(this.queue.folder, 'claims', name);
  }
}

function rethrow(error: unknown): never {
  throw error;
}
