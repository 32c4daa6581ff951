import { defer, finalize, map, type Observable, type ObservableInput, takeUntil } from 'rxjs';
import { checkFunction } from '../input/options';
import { checkSource } from '../stray-observable';
import { type Link, linkOf } from './link';
import { connect, type Session } from './session';
import type { SessionOptions } from './session-options';

/**
 * Opens a session for each subscription, mirrors what `use` returns, and closes the session when that ends or is
 * unsubscribed. A fatal error ends the stream, whatever `use` returned.
 *
 * @example
 * withSession({ servers }, (session) => lockHeld(session, '/job')).pipe(retryOnLoss());
 */
export function withSession<T>(options: SessionOptions, use: (session: Session) => ObservableInput<T>): Observable<T> {
  return defer(() => {
    checkFunction('withSession', 'second argument', use);
    const session = connect(options);
    const link = linkOf(session);
    return defer(() => checkSource('withSession', use(session))).pipe(
      takeUntil(failureOf(link)),
      finalize(() => link.close()),
    );
  });
}

/** Errors when the session has ended, after all its streams have: their last words come through first. */
export function failureOf(link: Link): Observable<never> {
  return link.ended.pipe(
    map((error) => {
      throw error;
    }),
  );
}
