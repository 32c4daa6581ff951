import { distinctUntilChanged, type Observable } from 'rxjs';
import type { NodeData } from '../node';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';
import { sharedWatch } from './shared-watch';

/**
 * Emits a node's data and stat, or `undefined` while it is missing: now, and after each write. Writes in quick
 * succession may come as one. Silent while the session is suspended, it then catches up; a fatal error ends it.
 */
export function watchData(session: Session, path: string): Observable<NodeData | undefined> {
  return onPath(session, path, (link) => sharedWatch(link, 'get', path)).pipe(
    distinctUntilChanged((a, b) => a?.stat.mzxid === b?.stat.mzxid),
  );
}
