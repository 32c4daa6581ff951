import { type Claim, type Lease, whileHeld } from '@rxkeeper/core';
import { EMPTY, first, mergeMap, NEVER, type Observable, of, type OperatorFunction, take } from 'rxjs';
import type { Cast, Round } from '../harness/cast';
import type { World } from '../harness/world';
import type { Holders } from './holders';

/** What every scenario with a waiting line must have met, per 100 seeds. */
export const CONTENTION = {
  holds: 400,
  waits: 100,
  suspensions: 20,
  'holds resumed': 5,
  'lost deletes': 10,
  'nodes expired': 20,
  'unsubscriptions in flight': 10,
};

/** Sets three to five contenders going. Some share a session. */
export function addContenders(world: World, cast: Cast, round: Round): void {
  const { dice } = world;
  const hosts = cast.hosts('host', dice.between(3, 4));
  for (const host of dice.chance(0.4) ? [...hosts, dice.pick(hosts)] : hosts)
    cast.repeat(host, dice.between(2, 3), round);
}

/** Lets go from within the first `held`, or after a while. One whose node was deleted by force stays until it is told. */
export function holdAWhile<L extends Lease>(
  world: World,
  holders: Holders,
  meanwhile: (lease: L) => Observable<unknown> = () => world.pause(),
): OperatorFunction<Claim<L>, unknown> {
  if (world.dice.chance(0.15)) return first(({ status }) => status === 'held', null);
  // Only one who still holds when its session expires can come to hold beside another.
  const stubborn = world.dice.chance(0.5);
  let starts = 0;
  // Work that starts anew on each `held` could go on for as long as the faults do.
  const work = (lease: L): Observable<unknown> =>
    ++starts > 3
      ? EMPTY
      : meanwhile(lease).pipe(
          take(1),
          mergeMap(() => (stubborn ? world.pause(holders.cutOffMs(lease)) : of(0))),
          mergeMap(() => (holders.wasForced(lease) ? NEVER : EMPTY)),
        );
  return whileHeld(work);
}
