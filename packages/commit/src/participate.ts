import type { Session } from '@rxkeeper/core';
import { defer, from, map, mergeMap, type Observable, startWith, Subject, tap } from 'rxjs';
import { follow } from './follow';
import { COORDINATORS, layoutOf } from './layout';
import { namesIn } from './notice';
import { type ParticipateOptions, siteOf } from './site';
import type { Decision } from './transaction';

/**
 * Takes part, as one site, in each transaction at `path` that names it, and emits each decision once it has applied it.
 * It begins with those that a former process of this site left unfinished. Transactions run side by side. While its
 * client closes, it enters no more of them, and sees those through for which it has called a handler.
 *
 * @example
 * participate(session, '/orders', { site: 'stock', prepare: reserve, commit: ship, abort: putBack }).subscribe();
 */
export function participate<T>(session: Session, path: string, options: ParticipateOptions<T>): Observable<Decision> {
  return defer(() => {
    const site = siteOf(session, options);
    const followed = new Set([COORDINATORS]);
    const gone = new Subject<void>();
    const size$ = gone.pipe(
      startWith(undefined),
      map(() => followed.size),
    );
    const start = (name: string, leftOver: boolean): Observable<Decision> => {
      followed.add(name);
      return follow(site, layoutOf(path, name), leftOver).pipe(
        tap({
          complete() {
            followed.delete(name);
            gone.next();
          },
        }),
      );
    };
    return namesIn(session, path, size$).pipe(
      mergeMap((names, index) =>
        from(names.filter((name) => !followed.has(name)).sort()).pipe(mergeMap((name) => start(name, index === 0))),
      ),
    );
  });
}
