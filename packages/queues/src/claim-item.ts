import { childPath, hasCode, ownEphemeral, type OwnedNode, readData, type ZooKeeperError } from '@rxkeeper/core';
import {
  catchError,
  defer,
  forkJoin,
  ignoreElements,
  map,
  merge,
  mergeMap,
  type Observable,
  of,
  Subject,
  take,
  tap,
} from 'rxjs';
import { attemptsOf } from './attempts';
import { pathIn } from './layout';
import type { Queue } from './queue';

/** A claim that was won, and what was behind it. */
export type Claimed = { readonly node: OwnedNode } & (
  | { readonly found: 'item'; readonly data: Buffer; readonly attempts: number }
  | { readonly found: 'nothing' }
  | { readonly found: 'refusal'; readonly error: ZooKeeperError }
);

/**
 * Claims the item `name` and reads it, in one round trip. Emits once, `undefined` if another consumer has the claim.
 * Unsubscribing removes the claim.
 */
export function claimItem(queue: Queue, name: string): Observable<Claimed | undefined> {
  const { session, folder, guid, maxAttempts } = queue;
  return defer(() => {
    const won = new Subject<void>();
    let node: OwnedNode | undefined;
    const claim$ = ownEphemeral(session, pathIn(folder, 'claims', name), { data: guid, parents: 'persistent' }).pipe(
      tap((owned) => {
        node = owned;
        won.next();
      }),
      ignoreElements(),
    );

    // A claim that had to be repeated is answered after the read, and the item may have been acked in between.
    const read = (path: string): Observable<Buffer | ZooKeeperError | undefined> =>
      readData(session, path).pipe(
        map((answer) => answer?.data),
        catchError((error: unknown) => {
          if (!hasCode(error, 'NO_AUTH')) throw error;
          return of(error as ZooKeeperError);
        }),
        mergeMap((answer) =>
          node
            ? of(answer)
            : won.pipe(
                take(1),
                mergeMap(() => read(path)),
              ),
        ),
      );

    const content$ = forkJoin([
      read(childPath(folder, name)),
      maxAttempts === undefined ? of(undefined) : read(pathIn(folder, 'attempts', name)),
    ]).pipe(
      map(([data, count]): Claimed => {
        if (!data) return { node: node!, found: 'nothing' };
        if (!Buffer.isBuffer(data)) return { node: node!, found: 'refusal', error: data };
        if (count && !Buffer.isBuffer(count)) return { node: node!, found: 'refusal', error: count };
        return { node: node!, found: 'item', data, attempts: attemptsOf(queue, name, count) };
      }),
    );

    return merge(claim$, content$).pipe(
      catchError((error: unknown) => {
        if (!hasCode(error, 'NODE_EXISTS')) throw error;
        return of(undefined);
      }),
    );
  });
}
