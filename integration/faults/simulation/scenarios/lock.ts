import { hasCode, type Lease, whileHeld } from '@rxkeeper/core';
import { lock, withLock } from '@rxkeeper/locks';
import type { Observable } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { TIMEOUT_MS, type World } from '../harness/world';
import { addContenders, CONTENTION, holdAWhile } from './contend';
import { Holders } from './holders';
import { addOperator } from './operator';

const PATH = '/locks/job';

export const lockScenario: Scenario = {
  expects: { ...CONTENTION, 'forced deletions': 5 },
  setUp(world, cast) {
    const holders = new Holders(world);
    addOperator(world, cast, { folder: PATH, victim$: holders.suspensions });
    addContenders(world, cast, (peer) => {
      const claim$ = lock(peer.session, PATH, { rideOutDisconnects: world.dice.chance(0.4) });
      return holders.follow(peer, world.unique('lock'), claim$).pipe(holdAWhile(world, holders));
    });
  },
};

/** Work that is a promise, and so cannot be stopped. */
export const withLockScenario: Scenario = {
  expects: {
    ...CONTENTION,
    suspensions: 3,
    'holds resumed': 0.3,
    'work that outlasted its lease': 20,
    'waits given up': 20,
  },
  setUp(world, cast) {
    const holders = new Holders(world);
    const work = retainedWork(world);

    const viaWhileHeld = (peer: Peer, rideOutDisconnects: boolean): Observable<unknown> =>
      holders
        .follow(peer, world.unique('lock'), lock(peer.session, PATH, { rideOutDisconnects }))
        .pipe(
          whileHeld<Lease, unknown>((lease) =>
            world.dice.chance(0.5) ? work(peer, lease) : [lease.retain(work(peer, lease))],
          ),
        );

    const viaWithLock = async (peer: Peer, rideOutDisconnects: boolean): Promise<void> => {
      const timeoutMs = world.dice.chance(0.25) ? world.duration() : undefined;
      let held: { lease: Lease; lasted?: boolean } | undefined;
      const once = async (lease: Lease): Promise<void> => {
        if (held) world.fail('withLock runs the work once', peer.name);
        held = { lease };
        holders.enter(peer, lease);
        held.lasted = await work(peer, lease);
      };
      try {
        await peer.call('withLock', () => withLock(peer.session, PATH, once, { timeoutMs, rideOutDisconnects }));
        if (!held?.lasted) world.fail('withLock resolves only if the lease lasted', peer.name);
        else if (!peer.dead && world.ensemble.node(held.lease.path)) world.fail('withLock releases first', peer.name);
      } catch (error) {
        if (held && held.lasted === undefined) world.fail('withLock waits for the work', peer.name);
        if (hasCode(error, 'ACQUIRE_TIMEOUT') && timeoutMs !== undefined && !held) world.count('waits given up');
        else if (!hasCode(error, 'LEASE_LOST') || held?.lasted) throw error;
      }
    };

    addContenders(world, cast, (peer) => world.dice.pick([viaWhileHeld, viaWithLock])(peer, world.dice.chance(0.4)));
  },
};

/** Work that resolves with whether its lease lasted. While it runs, only the end of the session may take its node. */
export function retainedWork(world: World): (peer: Peer, lease: Lease) => Promise<boolean> {
  const running = new Set<string>();
  world.changes.subscribe(({ type, path, by }) => {
    if (type === 'delete' && by && running.has(path)) world.fail('work keeps its node', `${by.name} deleted ${path}`);
  });
  return async (peer, lease) => {
    if (running.has(lease.path)) world.fail('work does not overlap itself', `${peer.name} on ${lease.path}`);
    running.add(lease.path);
    await world.sleep(Math.min(world.duration(), TIMEOUT_MS));
    running.delete(lease.path);
    if (!lease.isValid()) world.count('work that outlasted its lease');
    return lease.isValid();
  };
}
