import { distinctUntilChanged, map, mergeMap, type Observable, pairwise, startWith } from 'rxjs';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';
import { sharedWatch } from './shared-watch';

/**
 * Emits whether a node exists: now, and on each change. A node that is deleted and made again at once gives `false`,
 * then `true`. Silent while the session is suspended, it then catches up; a fatal error ends it.
 */
export function watchExists(session: Session, path: string): Observable<boolean> {
  return onPath(session, path, (link) => sharedWatch(link, 'exists', path)).pipe(
    map((stat) => stat?.czxid),
    startWith(undefined),
    pairwise(),
    mergeMap(([before, now]) => {
      const replaced = before !== undefined && now !== undefined && before !== now;
      return replaced ? [false, true] : [now !== undefined];
    }),
    distinctUntilChanged(),
  );
}
