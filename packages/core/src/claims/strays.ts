import { endWith, ignoreElements, type Observable, tap } from 'rxjs';
import { ZooKeeperError } from '../errors';
import type { Stat } from '../node';
import { report } from '../report';
import type { Link } from '../session/link';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';
import { followData } from '../watches/until-changed';

const warnedByLink = new WeakMap<Link, Set<bigint>>();

/** Warns, once per session, if the node at `path` that a waiter is behind is not ephemeral. */
export function warnIfStray(link: Link, path: string, stat: Stat): void {
  if (!isNewStray(link, stat)) return;
  const message =
    `A contender waits behind ${path}, which is not ephemeral and will never go by itself. ` +
    'Any child whose name ends in ten digits counts as a contender: use another folder, or delete it if it is not needed.';
  report(new ZooKeeperError('INVALID_DATA', message, { path }));
}

/**
 * Like `whenDeleted`, for a node that should go with its owner. If it is not ephemeral, `onInvalid` hears of that, once
 * per session, and the wait goes on. Without `onInvalid` the process gets a warning.
 */
export function outwaitEphemeral(
  session: Session,
  path: string,
  onInvalid?: (error: ZooKeeperError) => void,
): Observable<void> {
  return onPath(session, path, (link) =>
    followData(session, path).pipe(
      tap(({ stat }) => {
        if (!isNewStray(link, stat)) return;
        const message = `A recipe waits for ${path} to go, but it is not ephemeral and will never go by itself. Delete it.`;
        report(new ZooKeeperError('INVALID_DATA', message, { path }), onInvalid);
      }),
      ignoreElements(),
      endWith(undefined),
    ),
  );
}

function isNewStray(link: Link, { ephemeralOwner, czxid }: Stat): boolean {
  if (ephemeralOwner !== undefined) return false;
  const warned = warnedByLink.get(link) ?? new Set();
  if (warned.has(czxid)) return false;
  warnedByLink.set(link, warned.add(czxid));
  return true;
}
