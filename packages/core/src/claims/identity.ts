import { catchError, map, type Observable, of, throwError } from 'rxjs';
import { hasCode } from '../errors';
import { isReleaseRequest } from '../input/options';
import type { Stat } from '../node';
import type { Link } from '../session/link';
import { onPath } from '../session/recipe-reads';
import { insist } from '../session/requests';
import type { Session } from '../session/session';

/** Who is behind a contender's node, as far as its ACL lets that be read. */
export interface Identity {
  /** Missing if it gave none, or if a request to release has overwritten it. */
  readonly id?: string;
  /** The id of its session. Missing for a node that is not ephemeral. */
  readonly session?: string;
  /** Tells it from another node that had the same name. */
  readonly czxid?: bigint;
}

/** Reads whose the contender's node at `path` is, or `undefined` if it has gone. It outlasts a lost connection. */
export function identify(session: Session, path: string): Observable<Identity | undefined> {
  return onPath(session, path, (link) => identifyOn(link, path));
}

export function identifyOn(link: Link, path: string): Observable<Identity | undefined> {
  // Older servers give the stat of a node that may not be read.
  const byStat$ = insist(link, { command: 'exists', path, watch: false }).pipe(map((stat) => stat && identityOf(stat)));
  return insist(link, { command: 'get', path, watch: false }).pipe(
    map((node) => node && identityOf(node.stat, node.data.toString())),
    catchError(ifHidden(byStat$)),
    catchError(ifHidden(of({}))),
  );
}

function identityOf({ ephemeralOwner, czxid }: Stat, data = ''): Identity {
  return { id: data === '' || isReleaseRequest(data) ? undefined : data, session: ephemeralOwner, czxid };
}

function ifHidden<T>(instead$: Observable<T>): (error: unknown) => Observable<T> {
  return (error) => (hasCode(error, 'NO_AUTH') ? instead$ : throwError(() => error));
}
