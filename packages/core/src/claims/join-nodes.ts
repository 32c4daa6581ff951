import { forkJoin, map, merge, mergeMap, noop, Observable, of, tap } from 'rxjs';
import type { NodeData } from '../node';
import { catchUpOn, retryIdempotent, send, tolerate } from '../session/requests';
import { Owned, type OwnedNode, owning } from './owned-node';

/** Stands for all its parts, under the path of the first. They stay for as long as it is in use. */
class JointNode extends Owned {
  constructor(readonly parts: readonly Owned[]) {
    const [{ link, path }] = parts as [Owned];
    const uses = parts.map((part) => part.use());
    super(link, path, () => {
      for (const letGo of uses) letGo();
      return forkJoin(parts.map(({ removed$ }) => removed$));
    });
  }

  override get data$(): Observable<NodeData> {
    const watches = this.parts.map((part) => (part.ownWatch ?? part).data$);
    // The first has its turn with the heartbeat as the path of the whole.
    return merge(...watches, ...this.parts.slice(1).map(checkedByHeartbeat)).pipe(
      tap({ error: () => (this.lost = true) }),
    );
  }
}

/** Errors if a heartbeat finds `node` missing: an ACL can hide its deletion from a watch. */
function checkedByHeartbeat(node: Owned): Observable<never> {
  return new Observable((subscriber) => node.link.clock.attend(node.path, noop, () => subscriber.error(node.lose())));
}

/**
 * Makes one node out of one or more of one session, so that `hold` gives one lease for them all. It is emitted once each
 * has been seen to be still there. Keeping it keeps them all, and it is lost with any of them. It never completes.
 */
export function joinNodes(nodes: readonly OwnedNode[]): Observable<OwnedNode> {
  const parts = [...nodes] as [Owned, ...Owned[]];
  return confirmEach(parts).pipe(mergeMap(() => owning(parts[0].link, () => of(new JointNode(parts)))));
}

/** Emits once the quorum is known to have `node`, or each of its parts. Else it errors with `LEASE_LOST`. */
export function confirmAfresh(node: Owned): Observable<unknown> {
  const parts = node instanceof JointNode ? node.parts : [node];
  return catchUpOn(node.link, node.path).pipe(mergeMap(() => confirmEach(parts)));
}

/** If one read must be repeated, all are: an answer from before a pause or an outage says little about now. */
function confirmEach(nodes: readonly Owned[]): Observable<unknown> {
  const confirm = (node: Owned): Observable<unknown> =>
    send(node.link, { command: 'exists', path: node.path, watch: false }).pipe(
      tolerate('NO_NODE'),
      map((stat) => node.confirm(stat)),
    );
  return forkJoin(nodes.map(confirm)).pipe(retryIdempotent());
}
