import { concatMap, exhaustMap, interval, type Observable } from 'rxjs';
import { lock, retryOnLoss, type SessionOptions, whileHeld, withSession } from 'rxkeeper';

/**
 * Appends the entries 0, 1, 2… to `/log`, without a gap, however many processes run this.
 *
 * The lock and the log share one session. If it expires, every later write to the log fails with it, so none can slip
 * through without the lock.
 */
export function appendToLog(options: SessionOptions, everyMs: number): Observable<string> {
  return withSession(options, (session) =>
    lock(session, '/locks/log').pipe(
      whileHeld((lease) => {
        const append = (number: number): Observable<string> =>
          session.rx.create(`/log/${number}`, `token ${lease.token}`);

        // Each time it holds, it looks anew: others may have appended, and its own last write may have been lost.
        return session.rx.children('/log').pipe(
          concatMap(({ length }) => {
            let next = length;
            return interval(everyMs).pipe(exhaustMap(() => append(next++)));
          }),
        );
      }),
    ),
  ).pipe(retryOnLoss()); // Recovery is the application's: a new session, the lock again, and only then the log.
}
