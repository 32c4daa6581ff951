import { AsyncSubject, NEVER, type Observable } from 'rxjs';
import { Keepers } from '../session/keepers';
import { type Link, linkOf } from '../session/link';
import type { Session } from '../session/session';
import type { WorkContext } from './work-context';

const terms = new WeakMap<Link, Term>();

/** One session of a client, with the work that is under way on it. */
export class Term {
  readonly link: Link;
  /** Retained work that cannot be traced to one stream, such as an item of a queue that a `switchMap` has started. */
  readonly untraced = new Set<Keepers>();

  constructor(
    readonly session: Session,
    readonly context: WorkContext,
    readonly drain: Drain,
  ) {
    this.link = linkOf(session);
    this.link.forCaller = (source$) => context.carry(source$);
    terms.set(this.link, this);
  }
}

/** The first part of a client's `close()`, in which running work may finish. */
export class Drain {
  readonly begun = new AsyncSubject<void>();
  readonly running = new Keepers();
  hasBegun = false;

  begin(): void {
    this.hasBegun = true;
    this.begun.next();
    this.begun.complete();
  }
}

/** Nothing for a session that belongs to no client. */
export function termOf(link: Link): Term | undefined {
  return terms.get(link);
}

/**
 * Emits and completes when the client of `session` begins to close, at once if it has: time to take no more work.
 * Never emits for a session without a client.
 */
export function whenDraining(session: Session): Observable<void> {
  return termOf(linkOf(session))?.drain.begun.asObservable() ?? NEVER;
}

/** Keeps the `close()` of the session's client waiting, for `drainMs` at most, until the result is called. */
export function delayDrain(session: Session): () => void {
  let letGo = termOf(linkOf(session))?.drain.running.add();
  return () => {
    const once = letGo;
    letGo = undefined;
    once?.();
  };
}
