import { type Session, type ZooKeeperError } from '@rxkeeper/core';
import {
  checkFunction,
  checkOptions,
  isPromiseLike,
  optionTypes,
  type OwnedNode,
  ownSequential,
  workRunner,
} from '@rxkeeper/core/toolkit';
import {
  concat,
  defer,
  finalize,
  ignoreElements,
  mergeMap,
  type Observable,
  type ObservableInput,
  Subject,
  takeUntil,
} from 'rxjs';
import { z } from 'zod';
import { enterRound } from './enter-round';
import { leaveRound } from './leave-round';
import { Party } from './party';

/** Options of {@link doubleBarrier}. */
export interface DoubleBarrierOptions {
  /** How many parties make a round. All that use one path must give the same number. */
  parties: number;
  /**
   * Hears of data in the barrier's folder that no party wrote, which is then cleared, and of a child that is waited for
   * but will never go. Default: a process warning.
   */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({ parties: z.int().min(1), onInvalid: optionTypes.callback.optional() });

/**
 * Enters the double barrier at `path`, starts `work` once `parties` have entered, mirrors it, and completes when all of
 * them have finished, given up or died. Each subscription is one party in one round; one beyond `parties` waits for the
 * next. An error of the work, or an unsubscription, leaves the barrier, though not before a promise that the work
 * returned has settled. The work goes on while the session is suspended. A fatal error ends it, and so does
 * `LEASE_LOST` if someone deletes the party's node.
 *
 * @example
 * doubleBarrier(session, '/step', () => computeStep(), { parties: 4 }).pipe(repeat(100));
 */
export function doubleBarrier<T>(
  session: Session,
  path: string,
  work: () => ObservableInput<T>,
  options: DoubleBarrierOptions,
): Observable<T> {
  return defer(() => {
    checkFunction('doubleBarrier', 'work', work);
    checkOptions('doubleBarrier', schema, options);
    const { parties, onInvalid } = options;
    const runWork = workRunner();
    const departure = new Subject<void>();
    return ownSequential(session, path, 'party-').pipe(
      takeUntil(departure),
      mergeMap((node) => {
        const party = new Party(session, path, node, onInvalid);
        // The others neither count nor wait for a party whose node was deleted, and nothing else would wake it.
        const lost$ = node.data$.pipe(ignoreElements(), takeUntil(departure));
        return enterRound(party, parties).pipe(
          mergeMap((round) =>
            concat(
              runAs(node, () => runWork(session, work)),
              leaveRound(party, round, () => departure.next()),
            ),
          ),
          takeUntil(lost$),
        );
      }),
    );
  });
}

/** The others take the node's going for the end of the work, so it stays until the work is torn down or has settled. */
function runAs<T>(node: OwnedNode, work: () => ObservableInput<T>): Observable<T> {
  const work$ = defer(() => {
    const result = work();
    if (!isPromiseLike(result)) return result;
    const [promise, letGo] = [Promise.resolve(result), node.keep()];
    promise.then(letGo, letGo);
    return promise;
  }) as Observable<T>;

  return defer(() => {
    const letGo = node.keep();
    return work$.pipe(finalize(letGo));
  });
}
