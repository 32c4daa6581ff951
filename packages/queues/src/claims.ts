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
  watchConnected,
} from '@rxkeeper/core/toolkit';
import {
  catchError,
  defer,
  dematerialize,
  first,
  forkJoin,
  map,
  materialize,
  mergeMap,
  type Observable,
  of,
  repeat,
  Subscription,
  take,
  tap,
  throwError,
} from 'rxjs';
import { pathIn } from './layout';
import type { Folder } from './queue';
import { isNode, type Read } from './read-items';
import { type Settlement, Settler } from './settler';

/** The most items that one request claims. */
export const MAX_CLAIMS = 128;

interface Outcome {
  readonly won: readonly string[];
  /** Why the server would not make a claim, other than that a rival has it. */
  readonly refusal?: ZooKeeperError;
  /** Whether a request was repeated, and so answered after those that were sent behind it. */
  readonly late?: boolean;
}

/** The outcome of one attempt to claim some items. */
export interface Taken<T> extends Outcome {
  /** Read under the claims that were won. */
  readonly found: T;
}

/**
 * One consumer's nodes under `claims/`: made and removed many at a time, and through any lost reply without taking
 * another's for its own.
 */
export class Claims {
  /** Each claim that exists or is being made, and whether the session has stayed connected since it was last seen. */
  private readonly own = new Map<string, { sure: boolean }>();
  private readonly guid: Buffer;
  private readonly settler: Settler;
  /** Runs for as long as there is a claim. */
  private attending = Subscription.EMPTY;

  constructor(private readonly queue: Folder) {
    this.guid = Buffer.from(newGuid(queue.session));
    this.settler = new Settler(queue, {
      isSure: (name) => this.own.get(name)?.sure === true,
      confirm: (name) => this.stillOwn([name]).pipe(map((own) => own.length > 0)),
      forget: (name) => this.forget(name),
    });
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
    return defer(() => {
      for (const name of names) this.add(name);
      const claiming$ = hasMulti(this.queue.session) ? this.together(names, along) : this.singly(names, along);
      return forkJoin([claiming$, read$.pipe(materialize(), take(1))]);
    }).pipe(
      mergeMap(([outcome, read]) => {
        const { won, late } = outcome;
        if (won.length < names.length) for (const name of names) if (!won.includes(name)) this.forget(name);
        // Between an early read and a late claim, another may have acked the item.
        return (late && won.length > 0 ? read$ : of(read).pipe(dematerialize())).pipe(
          map((found) => ({ ...outcome, found })),
          tap({ error: () => won.forEach((name) => this.drop(name)) }),
        );
      }),
    );
  }

  /** See {@link Settler.settle}. */
  settle(settlement: Settlement): Observable<boolean> {
    return this.settler.settle(settlement);
  }

  /** Sends the settlements that wait to share a request. */
  flush(): void {
    this.settler.flush();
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
      tap(() => this.forget(name)),
    );
  }

  private together(names: readonly string[], along: readonly Operation[]): Observable<Outcome> {
    const creates = names.map((name): Operation => ({
      op: 'create',
      path: this.pathOf(name),
      data: this.guid,
      mode: 'ephemeral',
    }));
    return this.attempt(names, this.queue.session.rx.multi([...along, ...creates])).pipe(
      // The refusal may be of one part alone.
      mergeMap((outcome) =>
        outcome.refusal ? this.singly(names, along).pipe(map((it) => ({ ...it, late: true }))) : of(outcome),
      ),
    );
  }

  private singly(names: readonly string[], along: readonly Operation[]): Observable<Outcome> {
    const { rx } = this.queue.session;
    const none: Outcome = { won: [] };
    const claims = names.map((name) =>
      this.attempt([name], rx.create(this.pathOf(name), this.guid, { mode: 'ephemeral' })),
    );
    const notes = along
      .filter((it) => it.op === 'set')
      .map(({ path, data }) =>
        rx.set(path, data).pipe(
          map(() => none),
          catchError(() => of(none)),
        ),
      );
    return forkJoin([...claims, ...notes]).pipe(
      map((all) => ({
        won: all.flatMap(({ won }) => won),
        refusal: all.find(({ refusal }) => refusal)?.refusal,
        late: all.some(({ late }) => late),
      })),
    );
  }

  /** Sends `request$`, which claims `names`, until its outcome is known. */
  private attempt(names: readonly string[], request$: Observable<unknown>): Observable<Outcome> {
    let late = false;
    return request$.pipe(
      map(() => names),
      catchError((error: unknown) => {
        if (!isRecoverable(error)) throw error;
        late = true;
        return this.stillOwn(names).pipe(mergeMap((own) => (own.length > 0 ? of(own) : throwError(() => error))));
      }),
      retryIdempotent(),
      map((won): Outcome => ({ won, late })),
      catchError((error: ZooKeeperError) => {
        if (isFatal(error)) throw error;
        return of({ won: [], late, refusal: hasCode(error, 'NODE_EXISTS', 'NO_NODE') ? undefined : error });
      }),
    );
  }

  /** Those of `names` that the quorum has as this consumer's. */
  private stillOwn(names: readonly string[]): Observable<string[]> {
    const { session } = this.queue;
    const paths = names.map((name) => this.pathOf(name));
    return catchUp(session, paths[0]!).pipe(
      mergeMap(() => readAll(session, paths)),
      map((nodes) => names.filter((_, index) => this.isOwn(nodes[index]))),
      tap((own) => own.forEach((name) => this.own.set(name, { sure: true }))),
    );
  }

  /** The server names only the session that made a node, so its data must tell that session's consumers apart. */
  private isOwn(node: Read): boolean {
    if (!isNode(node) || node.stat.ephemeralOwner !== this.queue.session.id) return false;
    return node.stat.version > 0 || node.data.equals(this.guid);
  }

  private add(name: string): void {
    this.own.set(name, { sure: true });
    if (!this.attending.closed) return;
    const { session } = this.queue;
    const attending = (this.attending = new Subscription(delayDrain(session)));
    const doubt = (connected: boolean): void => {
      if (!connected) for (const claim of this.own.values()) claim.sure = false;
    };
    attending.add(beforeClose(session).subscribe(() => this.flush()));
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
