import { semaphore } from '@rxkeeper/locks';
import type { Scenario } from '../harness/run-seed';
import { addContenders, CONTENTION, holdAWhile } from './contend';
import { Holders } from './holders';
import { addOperator } from './operator';

const PATH = '/limits/exports';

export const semaphoreScenario: Scenario = {
  expects: { ...CONTENTION, 'holds side by side': 100, 'holds of the last permit': 200, 'forced deletions': 5 },
  setUp(world, cast) {
    const permits = world.dice.pick([1, 2, 2, 3]);
    const holders = new Holders(world, permits);
    world.stakes.subscribe(() => holders.present.size === permits - 1 && world.count('holds of the last permit'));
    addOperator(world, cast, { folder: `${PATH}/leases`, victim$: holders.suspensions });
    addContenders(world, cast, (peer) => {
      const claim$ = semaphore(peer.session, PATH, { permits, rideOutDisconnects: world.dice.chance(0.4) });
      return holders.follow(peer, world.unique('permit'), claim$).pipe(holdAWhile(world, holders));
    });
  },
};
