import { type Session, type Stat, ZooKeeperError } from '@rxkeeper/core';
import {
  catchUp,
  checkOptions,
  childPath,
  contendersOf,
  followData,
  optionTypes,
  readChildren,
  readStat,
  retryIdempotent,
  tolerate,
} from '@rxkeeper/core/toolkit';
import {
  concat,
  EMPTY,
  endWith,
  firstValueFrom,
  ignoreElements,
  merge,
  mergeMap,
  type Observable,
  take,
  takeWhile,
  timer,
} from 'rxjs';
import { z } from 'zod';
import { holdersOf, isSemaphore } from './holders';

/** Options of {@link revoke}. */
export interface RevokeOptions {
  /** Deletes the node of a holder that still holds this long after it was asked. By default nobody is forced. */
  graceMs?: number;
  /** What is written to the holders' nodes. Default `'unlock'`; Curator's holders hear only `'__REVOKE__'`. */
  message?: 'unlock' | '__REVOKE__';
}

const schema = z.strictObject({
  graceMs: optionTypes.duration.optional(),
  message: z.enum(['unlock', '__REVOKE__']).optional(),
});

/**
 * Asks the present holders of the lock at `path` to let go, and resolves when they have. They hear it on
 * `lease.releaseRequested$`. Those who hold after them are left alone. With `graceMs` the next holder may start before
 * a forced one has heard, and only the fencing token protects the resource. It rejects with `INVALID_ARGUMENT` if the
 * folder is plainly not a lock's.
 *
 * @example
 * await revoke(session, '/locks/index', { graceMs: 30_000 });
 */
export async function revoke(session: Session, path: string, options?: RevokeOptions): Promise<void> {
  checkOptions('revoke', schema, options);
  const revoked$ = catchUp(session, path).pipe(
    mergeMap(() => readChildren(session, path)),
    mergeMap((listing) => {
      if (!listing) return EMPTY;
      checkIsLock(path, listing.names);
      // Other clients' names may have no guid, and then a successor can get the same one in a folder made anew.
      const wasListed = (stat: Stat): boolean => stat.czxid <= listing.stat.pzxid;
      const holders = holdersOf(contendersOf(listing.names));
      return merge(...holders.map(({ name }) => dismiss(session, path, name, wasListed, options)));
    }),
  );
  return firstValueFrom(revoked$.pipe(ignoreElements()), { defaultValue: undefined });
}

/** Completes when the holder's node is gone. */
function dismiss(
  session: Session,
  folder: string,
  name: string,
  wasListed: (stat: Stat) => boolean,
  { graceMs, message = 'unlock' }: RevokeOptions = {},
): Observable<unknown> {
  const node = childPath(folder, name);
  const ifStillThere = (write$: Observable<unknown>): Observable<never> =>
    catchUp(session, folder).pipe(
      mergeMap(() => readStat(session, node)),
      mergeMap((stat) => {
        if (!stat || !wasListed(stat)) return EMPTY;
        if (stat.ephemeralOwner) return write$;
        throw noLock(
          folder,
          `headed by ${name}, which is not ephemeral and may be someone's data. If it is a stray, delete it.`,
        );
      }),
      tolerate('NO_NODE'),
      retryIdempotent(),
      ignoreElements(),
    );

  const ask$ = ifStillThere(session.rx.set(node, message));
  const force$ =
    graceMs === undefined ? EMPTY : timer(graceMs).pipe(mergeMap(() => ifStillThere(session.rx.delete(node))));
  const gone$ = followData(session, node).pipe(
    takeWhile(({ stat }) => wasListed(stat)),
    ignoreElements(),
    endWith(undefined),
  );
  return concat(ask$, merge(gone$, force$).pipe(take(1)));
}

function checkIsLock(path: string, names: readonly string[]): void {
  const line = contendersOf(names);
  const has = (marker: RegExp): boolean => line.some(({ name }) => marker.test(name));

  // A write to a candidate's node uses up the watch of a Curator latch behind it, which is then never woken.
  if (has(/(?:^|-)latch-\d{10}$/)) throw noLock(path, 'an election. Have its leader unsubscribe, or delete its node.');
  // A waiter has a lease node too, and only `permits`, which is stored nowhere, tells it from a holder.
  if (has(/(?:^|-)lease-\d{10}$/) || isSemaphore(names))
    throw noLock(path, 'a semaphore. To ask one of its holders, write "unlock" to that holder\'s node under leases/.');
  if (has(/(?:^|-)queue-(?:\d\d-?)?\d{10}$/)) throw noLock(path, 'a queue. Check the path.');
  if (has(/(?:^|-)party-\d{10}$/)) throw noLock(path, 'a double barrier. Check the path.');
}

function noLock(path: string, what: string): ZooKeeperError {
  return new ZooKeeperError('INVALID_ARGUMENT', `The path of revoke must be a lock's, but ${path} is ${what}`, {
    path,
  });
}
