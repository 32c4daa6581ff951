import {
  concat,
  EMPTY,
  endWith,
  expand,
  forkJoin,
  ignoreElements,
  map,
  mergeMap,
  type Observable,
  of,
  takeWhile,
} from 'rxjs';
import { claimTopic } from '../diagnostics';
import { childPath } from '../input/path';
import type { Listing } from '../node';
import { insist } from '../session/requests';
import type { Session } from '../session/session';
import { childrenUntilChanged, whenDeleted } from '../watches/until-changed';
import { type OwnedSequential, ownSequential } from './own-sequential';
import type { OwnedNode } from './owned-node';
import { type Contender, contendersBefore } from './sequence';

/**
 * Picks whom to wait on from those ahead, first in line first. `undefined` means that the turn has come. A list means
 * any one of them; that takes a watch on the whole folder, so it suits only a line with one waiter at a time.
 */
export type Blocker = (ahead: readonly Contender[]) => Contender | readonly Contender[] | undefined;

type Obstacle = NonNullable<ReturnType<Blocker>>;

/** The rules of a waiting line. */
export interface LineOptions {
  /** What stands between the guid and the number in the node's name, such as `lock-`. */
  marker: string;
  /** The node's data. */
  id?: string;
  /** Default: the contender just ahead. */
  blocker?: Blocker;
}

/** A contender's progress in a line. `hold` turns it into a claim. */
export type Turn = { status: 'waiting' } | { status: 'ready'; node: OwnedNode; token: bigint };

const WAITING: Turn = Object.freeze({ status: 'waiting' });

const predecessor: Blocker = (ahead) => ahead.at(-1);

/**
 * Joins the line in `folder`. Emits `waiting` once if someone is in the way, and `ready` when nobody is. It watches only
 * the one that it waits on, never completes, and leaves the line on unsubscription.
 */
export function waitInLine(
  session: Session,
  folder: string,
  { marker, id, blocker = predecessor }: LineOptions,
): Observable<Turn> {
  return ownSequential(session, folder, marker, id ? Buffer.from(id) : undefined).pipe(
    mergeMap((owned) => {
      const node = owned as OwnedSequential;
      const { link } = node;
      const list = (): Observable<Listing | undefined> =>
        insist(link, { command: 'children', path: folder, watch: false });
      const ready = (token: bigint): Turn => ({ status: 'ready', node, token });
      const readyByCzxid = (): Observable<Turn> =>
        insist(link, { command: 'exists', path: node.path, watch: false }).pipe(
          map((stat) => ready(node.confirm(stat).czxid)),
        );

      const blockerIn = (listing: Listing | undefined): Obstacle | undefined => {
        if (!listing?.names.includes(node.name)) throw node.lose();
        return blocker(contendersBefore(node.sequence, listing.names));
      };

      // The one waited on may only have given up, so its going is a reason to look again and no more.
      const outwait = (obstacle: Obstacle): Observable<Obstacle | undefined> =>
        whenMoved(session, folder, obstacle).pipe(
          mergeMap(() => {
            // Ahead of the listing, so that the lease runs by the time that is answered.
            link.clock.renew(node.path);
            return list();
          }),
          map(blockerIn),
        );

      const turns = (listing: Listing | undefined): Observable<Turn> => {
        const first = blockerIn(listing);
        // The folder's last change is no older than its only child, and any later contender's node is younger.
        if (!first) return listing?.names.length === 1 ? of(ready(listing.stat.pzxid)) : readyByCzxid();
        if (claimTopic.wanted) claimTopic.publish({ sessionId: link.id, path: node.path, status: 'waiting' });
        const nobodyAhead$ = outwait(first).pipe(expand((ahead) => (ahead ? outwait(ahead) : EMPTY)));
        return concat([WAITING], forkJoin([readyByCzxid(), nobodyAhead$]).pipe(map(([turn]) => turn)));
      };

      return node.listing ? turns(node.listing) : list().pipe(mergeMap(turns));
    }),
  );
}

/** Emits once `obstacle` may be out of the way. */
function whenMoved(session: Session, folder: string, obstacle: Obstacle): Observable<void> {
  if ('name' in obstacle) return whenDeleted(session, childPath(folder, obstacle.name));
  return childrenUntilChanged(session, folder).pipe(
    map((listing) => new Set(listing?.names)),
    takeWhile((names) => obstacle.every(({ name }) => names.has(name))),
    ignoreElements(),
    endWith(undefined),
  );
}
