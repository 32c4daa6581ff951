import { AsyncSubject, Observable } from 'rxjs';
import { ZooKeeperError } from '../errors';
import type { Link } from '../session/link';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';

/** One unbroken stretch of time in which a session's ephemeral node is safe from expiry. Once over, it stays over. */
export interface Tenure {
  /** Aborted as soon as it is over. */
  readonly signal: AbortSignal;
  /** Reads the monotonic clock, so it is false straight after a long freeze, before any timer has run. */
  isValid(this: void): boolean;
}

/** Options of everything that holds. */
export interface HoldOptions {
  /**
   * Keeps holding through a disconnection for as long as the lease runs: a sixth to half of the session timeout.
   * Default: as the session has it.
   */
  rideOutDisconnects?: boolean;
}

export class RunningTenure implements Tenure {
  readonly ended = new AsyncSubject<void>();
  private controller: AbortController | undefined;
  private over = false;

  constructor(
    private readonly path: string,
    private readonly holds: () => boolean,
  ) {}

  readonly isValid = (): boolean => !this.over && this.holds();

  /** Made on demand: it costs as much as the rest of a short hold. */
  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.over) this.abort();
    }
    return this.controller.signal;
  }

  end(): void {
    this.over = true;
    this.abort();
    this.ended.next();
    this.ended.complete();
  }

  private abort(): void {
    const { path } = this;
    this.controller?.abort(new ZooKeeperError('LEASE_LOST', `The lease on ${path} has ended.`, { path }));
  }
}

export function tenuresOn(
  link: Link,
  path: string,
  { rideOutDisconnects = link.rideOutDisconnects }: HoldOptions,
  /** The error to end with if a heartbeat finds the node missing: an ACL can hide its deletion from a watch. */
  lose?: () => Error,
): Observable<RunningTenure | undefined> {
  return new Observable((subscriber) => {
    const holds = (): boolean => (link.connected || rideOutDisconnects) && link.clock.isRunning();
    let tenure: RunningTenure | undefined;
    const update = (): void => {
      if (tenure && !tenure.isValid()) {
        const former = tenure;
        tenure = undefined;
        former.end();
        subscriber.next(undefined);
      }
      if (!tenure && !subscriber.closed && link.connected && holds())
        subscriber.next((tenure = new RunningTenure(path, holds)));
    };
    subscriber.add(() => tenure?.end());
    subscriber.add(link.failure$.subscribe({ error: (error) => subscriber.error(error) }));
    subscriber.add(link.clock.attend(path, update, lose && (() => subscriber.error(lose()))));
    update();
  });
}

/**
 * The timing of a lease, for a recipe that holds the ephemeral node `path` without a line. Emits a tenure as soon as
 * the session is sure to be alive (at once, if it is now), `undefined` when that is over, and so on. It keeps the
 * heartbeat going and does not watch the node. Unsubscribing ends the tenure.
 */
export function tenures(session: Session, path: string, options: HoldOptions = {}): Observable<Tenure | undefined> {
  return onPath(session, path, (link) => tenuresOn(link, path, options));
}
