import { distinctUntilChanged, map, type Observable } from 'rxjs';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';
import { sharedWatch } from './shared-watch';

/**
 * Emits the sorted names of a node's children, or `[]` while it is missing: now, and on each change. Silent while the
 * session is suspended, it then catches up; a fatal error ends it.
 */
export function watchChildren(session: Session, path: string): Observable<string[]> {
  return onPath(session, path, (link) => sharedWatch(link, 'children', path)).pipe(
    map((listing) => listing?.names.toSorted() ?? []),
    distinctUntilChanged((a, b) => a.length === b.length && a.every((name, index) => name === b[index])),
    // A copy, so that a subscriber who changes it does not change what the next is compared with.
    map((names) => [...names]),
  );
}
