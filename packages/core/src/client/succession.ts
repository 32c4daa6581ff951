import { asyncScheduler, BehaviorSubject, filter, map, type Observable, type Subscription, take } from 'rxjs';
import { hasCode, type ZooKeeperError } from '../errors';
import { report } from '../report';
import { BackOff, type RetryOptions, warnOfOutage } from '../session/back-off';
import { outageError } from '../session/explanations';
import { Keepers } from '../session/keepers';
import type { Link } from '../session/link';
import { connect } from '../session/session';
import type { SessionOptions } from '../session/session-options';
import { Drain, Term } from './term';
import { WorkContext } from './work-context';

/** A client's sessions, one after another, until it is stopped or meets an error that a new session would not cure. */
export class Succession {
  readonly context = new WorkContext();
  readonly drain = new Drain();
  /** The sessions whose driver has not let go of everything yet. */
  readonly unclosed = new Keepers();
  /** Emits now, and whenever the latest session or its state has changed. */
  readonly changes = new BehaviorSubject<void>(undefined);
  /** The latest session. It is dead during the wait for the next. */
  term: Term;
  /** Why there was no connection when the last session ended, until another has connected. */
  lastOutage: ZooKeeperError | undefined;
  /** Why no session will follow. */
  end: ZooKeeperError | undefined;

  private backOff: BackOff;
  private pause: Subscription | undefined;

  constructor(
    private readonly options: SessionOptions,
    readonly retry: RetryOptions,
  ) {
    this.backOff = new BackOff(retry);
    this.term = this.open();
  }

  /** Emits the latest session as soon as it is `fit`, and completes. Errors if none will follow. */
  first(fit: (link: Link) => boolean): Observable<Term> {
    return this.changes.pipe(
      filter(() => {
        if (this.end) throw this.end;
        return fit(this.term.link);
      }),
      take(1),
      map(() => this.term),
    );
  }

  /** Closes the latest session, and opens no other. */
  stop(reason: ZooKeeperError): void {
    this.end ??= reason;
    this.pause?.unsubscribe();
    this.term.link.close();
    this.changes.next();
  }

  /** Returns the wait before the next try, which it tells to `onRetry`. */
  retryAfter(error: ZooKeeperError, backOff: BackOff): number {
    const waitMs = backOff.after(error);
    report(error, () => this.retry.onRetry?.(error, backOff.attempt, waitMs));
    return waitMs;
  }

  private open(): Term {
    // A socket's events come in the async context in which it was made, and that must be no work's.
    const session = this.context.within(undefined, () => connect(this.options));
    const term = new Term(session, this.context, this.drain);
    const { link } = term;
    link.closed.subscribe(this.unclosed.add());
    // Nor are the client's listeners part of the work whose request or timer has brought a change about.
    link.changes.subscribe(() => this.context.within(undefined, () => this.follow(link)));
    link.ended.subscribe((error) => this.context.within(undefined, () => this.replace(error)));
    return term;
  }

  private follow(link: Link): void {
    if (link.connected && this.lastOutage) {
      this.lastOutage = undefined;
      this.backOff = new BackOff(this.retry);
    }
    if (link.fatal && !isLoss(link.fatal)) this.giveUp(link.fatal);
    else this.changes.next();
  }

  private replace(error: ZooKeeperError): void {
    if (this.end) return;
    if (!this.lastOutage && !this.retry.onRetry) warnOfOutage('The client', error, 'retry.onRetry');
    this.lastOutage = outageError(this.term.link);
    const waitMs = this.retryAfter(error, this.backOff);
    if (!this.end) this.pause = asyncScheduler.schedule(() => this.reopen(), waitMs);
  }

  private reopen(): void {
    try {
      this.term = this.open();
      this.changes.next();
    } catch (error) {
      this.giveUp(error as ZooKeeperError);
    }
  }

  private giveUp(error: ZooKeeperError): void {
    report(error);
    this.end ??= error;
    this.changes.next();
  }
}

/** Whether a new session may cure `error`. A client's work can close the session that it was given. */
export function isLoss(error: unknown): boolean {
  return hasCode(error, 'SESSION_EXPIRED', 'CONNECT_TIMEOUT', 'SESSION_CLOSED');
}
