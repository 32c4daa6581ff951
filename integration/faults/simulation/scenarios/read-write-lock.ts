import { readLock, revoke, watchContenders, writeLock } from '@rxkeeper/locks';
import { map, race, tap } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { nameOf, type World } from '../harness/world';
import { addContenders, CONTENTION, holdAWhile } from './contend';
import { converging } from './history';
import { Holders } from './holders';

const PATH = '/locks/index';

export const readWriteLockScenario: Scenario = {
  expects: { ...CONTENTION, 'holds side by side': 50, 'releases on request': 50, 'forced deletions': 5 },
  setUp(world, cast) {
    const { dice } = world;
    const holders = new Holders(world);
    const revoking = dice.chance(0.6);
    if (revoking) cast.keep(cast.host('revoker', { forceful: true }), revoker(world));
    if (dice.chance(0.2)) {
      cast.keep(cast.host('observer'), (peer) => {
        const holders$ = watchContenders(peer.session, PATH).pipe(
          map((line) => line.filter(({ holds }) => holds).map(({ node }) => node)),
        );
        return converging(world, peer, 'watchContenders', holders$, () => holdersNow(world));
      });
    }

    addContenders(world, cast, (peer) => {
      const reads = dice.chance(0.55);
      const claim$ = (reads ? readLock : writeLock)(peer.session, PATH, { rideOutDisconnects: dice.chance(0.4) });
      const manner = revoking ? dice.pick(['deaf', 'obliging', 'stays until asked']) : 'deaf';
      return holders.follow(peer, world.unique(reads ? 'read' : 'write'), claim$, reads).pipe(
        holdAWhile(world, holders, (lease) => {
          const asked$ = lease.releaseRequested$.pipe(tap(() => world.count('releases on request')));
          if (manner === 'deaf') return world.pause();
          return manner === 'obliging' ? race(asked$, world.pause()) : asked$;
        }),
      );
    });
  },
};

const isReader = (name: string): boolean => name.includes('__READ__');

function holdersNow(world: World): string[] {
  const line = world.children(PATH).sort((a, b) => Number(a.slice(-10)) - Number(b.slice(-10)));
  return line.filter((name, index) => index === 0 || line.slice(0, index + 1).every(isReader));
}

/** Revokes once per call, and checks whom that touches. */
function revoker(world: World): (peer: Peer) => Promise<void> {
  return async (peer) => {
    const graceMs = world.dice.chance(0.4) ? world.duration() : undefined;
    const present = holdersNow(world);
    const askedAt = new Map<string, number>();
    const checks = world.changes.subscribe(({ type, path, by }) => {
      if (by !== peer) return;
      const name = nameOf(path);
      if (type === 'delete') {
        const waitedMs = world.clock.now - (askedAt.get(name) ?? Infinity);
        if (graceMs === undefined || waitedMs < graceMs) world.fail('force comes only after the grace', name);
        return;
      }
      if (!askedAt.has(name)) askedAt.set(name, world.clock.now);
      const together = askedAt.size === 1 || [...askedAt.keys()].every(isReader);
      if (!together || !holdersNow(world).includes(name)) world.fail('only present holders are asked', name);
    });
    try {
      await peer.call('revoke', () => revoke(peer.session, PATH, { graceMs }));
    } finally {
      checks.unsubscribe();
    }
    const staying = world.children(PATH).find((name) => present.includes(name) || askedAt.has(name));
    if (staying) world.fail('revoke resolves when the holders have gone', staying);
  };
}
