import { catchError, EMPTY, identity, map, mergeMap, type Observable, of, tap, throwError } from 'rxjs';
import type { DriverRequest } from '../driver';
import { hasCode, isRecoverable } from '../errors';
import { parentPath } from '../input/path';
import type { NodeData } from '../node';
import { requestError } from '../session/explanations';
import type { Link } from '../session/link';
import { makingFolder, NO_DATA, type ParentMode } from '../session/parents';
import { onPath } from '../session/recipe-reads';
import { freshStat, insist, pauseOn, send, tolerate } from '../session/requests';
import type { Session } from '../session/session';
import { Owned, type OwnedNode, owning } from './owned-node';

/** How to make an ephemeral node with a fixed name. */
export interface EphemeralOptions {
  /** Default: none. */
  data?: Buffer;
  /** What missing parents are made as. Without it they are not made, and the stream fails with `NO_NODE`. */
  parents?: ParentMode;
}

/** Who owns which name. The server tells only the session, and two of its subscribers may want the same name. */
const ownersByLink = new WeakMap<Link, Map<string, Owned>>();

/**
 * Makes the ephemeral node `path`, emits it, and removes it on unsubscription, at whatever moment and through any lost
 * connection. It errors with `NODE_EXISTS` if the name is taken. After a lost reply it neither takes another's node
 * for its own nor deletes one. It never completes.
 */
export function ownEphemeral(session: Session, path: string, options: EphemeralOptions = {}): Observable<OwnedNode> {
  return onPath(session, path, (link) => {
    const owners = ownersByLink.get(link) ?? new Map<string, Owned>();
    ownersByLink.set(link, owners);
    const request: DriverRequest<'create'> = {
      command: 'create',
      path,
      data: options.data ?? NO_DATA,
      mode: 'ephemeral',
    };

    // The server names only the session that made a node, so its data must tell that session's subscribers apart.
    const couldBeOurs = ({ data, stat }: NodeData): boolean => stat.mzxid !== stat.czxid || data.equals(request.data);

    const adopt = (): Owned => {
      const { epoch } = link;
      const forget = (): unknown => owners.get(path) === node && owners.delete(path);
      const removal = (): Observable<unknown> =>
        remove(node, link.connected && link.epoch === epoch).pipe(tap({ finalize: forget }));
      const node: Owned = new Owned(link, path, removal, couldBeOurs);
      const former = owners.get(path);
      if (former) former.lost = true;
      owners.set(path, node);
      return node;
    };

    let retries = 0;
    const create = (wanted: () => boolean): Observable<Owned> =>
      send(link, request).pipe(
        options.parents ? makingFolder(link, parentPath(path), options.parents) : identity,
        map(adopt),
        catchError((error: unknown) => {
          if (!isRecoverable(error)) return throwError(() => error);
          const next = hasCode(error, 'THROTTLED') ? again : search;
          return pauseOn(link, ++retries).pipe(mergeMap(() => next(wanted)));
        }),
      );

    const again = (wanted: () => boolean): Observable<Owned> => (wanted() ? create(wanted) : EMPTY);

    const isOurs = (found: NodeData): boolean => {
      const owner = owners.get(path);
      const taken = owner !== undefined && !owner.lost && owner.couldBe(found);
      return found.stat.ephemeralOwner === link.id && couldBeOurs(found) && !taken;
    };

    const search = (wanted: () => boolean): Observable<Owned> =>
      freshStat(link, path).pipe(
        mergeMap((stat) => {
          if (stat && stat.ephemeralOwner !== link.id) throw requestError(request, 'NODE_EXISTS');
          return stat ? insist(link, { command: 'get', path, watch: false }) : of(undefined);
        }),
        mergeMap((found) => {
          if (!found) return again(wanted);
          return isOurs(found) ? of(adopt()) : throwError(() => requestError(request, 'NODE_EXISTS'));
        }),
      );

    return owning(link, create);
  });
}

/** `sure` is whether the node can be taken to be ours without looking, as no connection was lost since it was. */
function remove(node: Owned, sure: boolean, retries = 0): Observable<unknown> {
  const { link, path } = node;
  if (node.lost) return EMPTY;
  if (!sure) {
    return freshStat(link, path).pipe(
      mergeMap((stat) => (stat?.ephemeralOwner === link.id ? remove(node, true, retries) : EMPTY)),
    );
  }
  return send(link, { command: 'delete', path, version: -1 }).pipe(
    tolerate('NO_NODE'),
    catchError((error: unknown) =>
      isRecoverable(error)
        ? pauseOn(link, retries + 1).pipe(mergeMap(() => remove(node, false, retries + 1)))
        : throwError(() => error),
    ),
  );
}
