import type { Contender } from '@rxkeeper/core/toolkit';
import { concat, defer, ignoreElements, map, mergeMap, type Observable, of, repeat, takeWhile } from 'rxjs';
import type { Party } from './party';

/**
 * Completes when all of `round` have left. The lowest party stays to the end and waits on the highest; the others
 * `depart` at once and wait on the lowest. So only the last departure wakes more than one party.
 */
export function leaveRound(party: Party, round: readonly Contender[], depart: () => void): Observable<never> {
  // By name: once this party's node is gone, the folder can be made anew and give out the same numbers.
  const fellows = new Set(round.map(({ name }) => name));
  fellows.delete(party.node.name);

  /** Waits on the one that `pick` chooses from those still there, again and again, until it chooses nobody. */
  const outwait = (
    line$: Observable<Contender[]>,
    pick: (rest: Contender[]) => Contender | undefined,
  ): Observable<unknown> =>
    line$.pipe(
      map((line) => pick(line.filter(({ name }) => fellows.has(name)))),
      mergeMap((other) => (other ? party.whenGone(other).pipe(map(() => true)) : of(false))),
      repeat(),
      takeWhile(Boolean),
    );

  const isLowest = (rest: Contender[]): boolean => rest.every(({ sequence }) => sequence > party.node.sequence);

  return concat(
    outwait(party.listWithSelf(), (rest) => (isLowest(rest) ? rest.at(-1) : undefined)),
    defer(() => {
      depart();
      return party.node.removed$;
    }),
    outwait(party.list(), (rest) => rest[0]),
  ).pipe(ignoreElements());
}
