import { AsyncLocalStorage } from 'node:async_hooks';
import { Observable } from 'rxjs';
import type { Keepers } from '../session/keepers';
import type { Term } from './term';

/** A piece of work on one session, with all that it has called. */
export interface Work {
  readonly term: Term;
  /** What holds back the restart of the stream that it belongs to, if that is known. */
  readonly stream: Keepers | undefined;
  /** How many of its parts have not settled. At 0, what it left behind, such as a timer, is free of the session. */
  unsettled: number;
}

/** Tells, across `await` and timers, which of a client's work the running code is part of. */
export class WorkContext {
  private storage: AsyncLocalStorage<Work | undefined> | undefined = new AsyncLocalStorage();

  /** The unsettled work that the caller is part of. */
  get current(): Work | undefined {
    const work = this.storage?.getStore();
    return work && work.unsettled > 0 ? work : undefined;
  }

  /** Runs `step` as part of `work`, or of none. */
  within<T>(work: Work | undefined, step: () => T): T {
    return this.storage ? this.storage.run(work, step) : step();
  }

  /** Makes `source$` notify as part of the caller's work: a reply or an event comes in the context of its socket. */
  carry<T>(source$: Observable<T>): Observable<T> {
    const work = this.current;
    if (!work) return source$;
    return new Observable((subscriber) => {
      // Linked before the source is subscribed, so that a source which emits at once can be left at once.
      const linked$ = new Observable<T>((inner) => {
        subscriber.add(inner);
        source$.subscribe(inner);
      });
      linked$.subscribe({
        next: (value) => this.within(work, () => subscriber.next(value)),
        error: (error: unknown) => this.within(work, () => subscriber.error(error)),
        complete: () => this.within(work, () => subscriber.complete()),
      });
    });
  }

  /** Node visits each storage for every promise of the process, until it is disabled. */
  dispose(): void {
    this.storage?.disable();
    this.storage = undefined;
  }
}
