import { hostname } from 'node:os';
import type { Lease, Session } from '@rxkeeper/core';
import { checkFunction, checkOptions, checkPath, type HoldOptions, optionTypes } from '@rxkeeper/core/toolkit';
import { defer, merge, type Observable, type ObservableInput } from 'rxjs';
import { z } from 'zod';
import { layoutOf } from './layout';
import { membership } from './membership';
import { keepPlanning } from './plan';
import { whileListed } from './while-listed';
import { whileLockedBy } from './while-locked';

/** Options of {@link partitioned}. */
export interface PartitionOptions extends HoldOptions {
  /** The partitions that this member can work on, in any order. A name is any text, and counts once. */
  partitions: readonly string[];
  /** Stored in this member's locks, to tell people who has what. Default `<host name>:<process id>`. */
  id?: string;
}

const name = z.string().regex(/^\P{Surrogate}+$/u, 'must be a non-empty string of whole Unicode characters');
const schema = z.strictObject({
  partitions: z.array(name),
  id: optionTypes.contenderId.optional(),
  rideOutDisconnects: z.boolean().optional(),
});

/**
 * Shares `partitions` evenly among the subscribers at `path`, runs `work` for each one that this subscriber holds, and
 * mirrors what that emits. Each partition has a lease and a token of its own. Its work is unsubscribed, and what that
 * returned or retained has settled, before it moves. A join or a leave interrupts only the partitions that must move.
 *
 * `work` is called once for each lease: if it completes, the partition stays here and rests. If it fails, so does the
 * stream, and this member leaves. The stream never completes.
 *
 * @example
 * partitioned(session, '/shards', (shard, lease) => consume$(shard, lease.token), { partitions: ['a', 'b', 'c'] });
 */
export function partitioned<T>(
  session: Session,
  path: string,
  work: (partition: string, lease: Lease) => ObservableInput<T>,
  options: PartitionOptions,
): Observable<T> {
  return defer(() => {
    checkPath(path);
    checkFunction('partitioned', 'work', work);
    checkOptions('partitioned', schema, options);
    const { partitions, id = `${hostname()}:${process.pid}`, rideOutDisconnects } = options;
    const layout = layoutOf(path);
    const whileLocked = whileLockedBy(session, id, { rideOutDisconnects });

    // A share only says which locks to ask for. However stale or wrong it is, the locks keep the members apart.
    const workOn = (partition: string): Observable<T> =>
      whileLocked(layout.lock(partition), (lease) => work(partition, lease));

    return merge(
      membership(session, layout, new Set(partitions)).pipe(whileListed(workOn)),
      whileLocked(layout.planner, () => keepPlanning(session, layout)),
    );
  });
}
