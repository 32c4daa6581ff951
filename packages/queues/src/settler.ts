import { hasCode, isRecoverable, type Operation } from '@rxkeeper/core';
import { hasMulti, retryIdempotent, tolerate } from '@rxkeeper/core/toolkit';
import { AsyncSubject, catchError, defer, map, mergeMap, type Observable, of, tap } from 'rxjs';
import { remove, type Write } from './endings';
import { pathIn } from './layout';
import type { Folder } from './queue';
import { atomically, inBatches, oneByOne } from './writes';

/** The writes that end the claim on the item `name`. */
export interface Settlement {
  readonly name: string;
  readonly writes: readonly Write[];
  /** Whether the writes are right even if the claim turns out to be gone. */
  readonly regardless?: boolean;
  /** Called when they no longer wait to share a request. */
  sent?(): void;
}

/** What is known of one consumer's claims. */
export interface Ownership {
  /** Whether the claim can be taken to be ours without looking, as no connection was lost since it was. */
  isSure(name: string): boolean;
  /** Asks the quorum whether it is. */
  confirm(name: string): Observable<boolean>;
  forget(name: string): void;
}

interface Pending extends Settlement {
  /** The writes, and last the deletion of the claim. */
  readonly operations: readonly Operation[];
  readonly outcome: AsyncSubject<boolean>;
}

/** Ends claims, in as few requests as the driver allows. What it is given, it sees through. */
export class Settler {
  private readonly pending: Pending[] = [];
  private requestsInFlight = 0;

  constructor(
    private readonly queue: Folder,
    private readonly ownership: Ownership,
  ) {}

  /**
   * Makes the writes and removes the claim, with `multi` in one step. Those that come while one request is in flight
   * share the next. Emits `false` if the claim was gone before. After an error the claim is still there.
   */
  settle(settlement: Settlement): Observable<boolean> {
    const outcome = new AsyncSubject<boolean>();
    const writes = [...settlement.writes, remove(pathIn(this.queue.folder, 'claims', settlement.name))];
    this.pending.push({ ...settlement, operations: writes.map(({ operation }) => operation), outcome });
    if (this.requestsInFlight === 0) this.flush();
    return outcome;
  }

  /** Sends all that waits. */
  flush(): void {
    const all = this.pending.splice(0);
    const together = (it: Pending): boolean => hasMulti(this.queue.session) && this.ownership.isSure(it.name);
    const [shared, alone] = [all.filter(together), all.filter((it) => !together(it))];
    for (const batch of inBatches(shared, (it) => it.operations)) this.sendTogether(batch);
    for (const it of alone) this.sendAlone(it, false);
    for (const it of all) it.sent?.();
  }

  private sendTogether(batch: readonly Pending[]): void {
    const operations = batch.flatMap((it) => it.operations);
    const answered = (then: (it: Pending) => void): void => {
      batch.forEach(then);
      if (--this.requestsInFlight === 0) this.flush();
    };
    this.requestsInFlight++;
    atomically(this.queue.session, operations).subscribe({
      next: () => answered((it) => this.conclude(it, true)),
      error: (error: unknown) => answered((it) => this.sendAlone(it, isRecoverable(error))),
    });
  }

  /** @param mayBeDone Whether a request that removes the claim was lost, or its reply. */
  private sendAlone(it: Pending, mayBeDone: boolean): void {
    const { session, folder } = this.queue;
    const { ownership } = this;
    const claim = pathIn(folder, 'claims', it.name);

    /** Once the claim is gone its name may be another's, so `request$` is sent only while it is known to be ours. */
    const whileOwn = (request$: Observable<unknown>): Observable<boolean> =>
      defer(() => (mayBeDone || !ownership.isSure(it.name) ? ownership.confirm(it.name) : of(true))).pipe(
        mergeMap((own) => (own ? request$.pipe(map(() => true)) : of(false))),
        tap({ error: (error: unknown) => (mayBeDone ||= isRecoverable(error)) }),
        retryIdempotent(),
      );
    const write$ = oneByOne(session, it.writes).pipe(map(() => true));
    const unclaim$ = whileOwn(session.rx.delete(claim).pipe(tolerate('NO_NODE'))).pipe(map(() => true));
    const stepwise$ = whileOwn(write$).pipe(mergeMap((own) => (own ? unclaim$ : of(false))));
    // One by one, the writes get past a node that is missing or is there already, and need less room in a request.
    const atomic$ = whileOwn(atomically(session, it.operations)).pipe(
      catchError((error: unknown) => (hasCode(error, 'NO_NODE') && error.path === claim ? of(false) : stepwise$)),
    );

    (hasMulti(session) ? atomic$ : stepwise$)
      .pipe(mergeMap((own) => (!own && it.regardless ? write$ : of(own || mayBeDone))))
      .subscribe({ next: (done) => this.conclude(it, done), error: (error: unknown) => it.outcome.error(error) });
  }

  private conclude({ name, outcome }: Pending, done: boolean): void {
    this.ownership.forget(name);
    outcome.next(done);
    outcome.complete();
  }
}
