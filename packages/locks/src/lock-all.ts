import { type Claim, type Lease, type Session, ZooKeeperError } from '@rxkeeper/core';
import {
  checkOptions,
  checkPath,
  hold,
  joinNodes,
  type OwnedNode,
  type Turn,
  waitInLine,
} from '@rxkeeper/core/toolkit';
import { defer, distinctUntilKeyChanged, EMPTY, expand, filter, map, type Observable, tap } from 'rxjs';
import { lockOptions, type LockOptions } from './lock-options';

/** One lease on several locks. `path` and `token` are those of the first in sorted order. */
export interface MultiLease extends Lease {
  /** The fencing token of each lock, by the path that was given. */
  readonly tokens: ReadonlyMap<string, bigint>;
}

/**
 * Contends for the exclusive locks at all `paths`, one after the other in sorted order, so that two callers cannot
 * deadlock. It is `held` once it has them all, and losing one ends the lease. `retain` and `releaseRequested$` cover
 * them all, but `token` fences only the first: fence each with `tokens.get(path)`. A repeated path counts once.
 *
 * @example
 * await withLease(lockAll(session, [from, to]), ({ tokens }) => transfer(tokens.get(from), tokens.get(to)));
 */
export function lockAll(
  session: Session,
  paths: readonly string[],
  options?: LockOptions,
): Observable<Claim<MultiLease>> {
  return defer(() => {
    checkOptions('lockAll', lockOptions, options);
    const order = lockingOrder(paths);
    const nodes: OwnedNode[] = [];
    const tokens = new Map<string, bigint>();

    /** The wait for the next lock or, with all in hand, the one turn that stands for them. */
    const proceed = (): Observable<Turn> => {
      const path = order[nodes.length];
      if (path === undefined)
        return joinNodes(nodes).pipe(map((node) => ({ status: 'ready', node, token: tokens.get(order[0]!)! })));
      return waitInLine(session, path, { marker: 'lock-', id: options?.id }).pipe(
        tap((turn) => {
          if (turn.status === 'waiting') return;
          nodes.push(turn.node);
          tokens.set(path, turn.token);
        }),
      );
    };
    const isPartial = (turn: Turn): boolean => turn.status === 'ready' && turn.node === nodes.at(-1);

    return proceed().pipe(
      expand((turn) => (isPartial(turn) ? proceed() : EMPTY)),
      filter((turn) => !isPartial(turn)),
      distinctUntilKeyChanged('status'),
      hold(options),
      // A copy would read `signal`, which is made on demand.
      map((claim) => (claim.status === 'held' ? { ...claim, lease: Object.assign(claim.lease, { tokens }) } : claim)),
    );
  });
}

/** By UTF-16 code unit, which is the same in every locale. */
function lockingOrder(paths: readonly string[]): string[] {
  if (!Array.isArray(paths) || paths.length === 0) {
    const message = 'lockAll takes an array of at least one path, such as ["/accounts/a", "/accounts/b"].';
    throw new ZooKeeperError('INVALID_ARGUMENT', message);
  }
  const order = [...new Set<string>(paths)];
  for (const path of order) checkPath(path);
  return order.sort();
}
