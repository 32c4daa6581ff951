import { defer, finalize, map, type Observable, type ObservableInput, takeUntil } from 'rxjs';
import { checkFunction } from '../input/options';
import { linkOf } from './link';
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
    const failure$ = link.ended.pipe(
      map((error) => {
        throw error;
      }),
    );
    return defer(() => use(session)).pipe(
      takeUntil(failure$),
      finalize(() => link.close()),
    );
  });
}
