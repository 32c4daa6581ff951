import { barrierOpen, removeBarrier, setBarrier } from '@rxkeeper/barriers';
import { hasCode } from '@rxkeeper/core';
import { delay, filter, first, mergeMap, type Observable } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import type { World } from '../harness/world';
import { History } from './history';

const PATH = '/deploy/migration';

export const barrierScenario: Scenario = {
  expects: { passes: 200, 'passes after a wait': 50, 'barriers removed': 100, 'lost deletes': 5 },
  setUp(world, cast) {
    const { dice } = world;
    const isOpen = (): boolean => world.text(PATH) === undefined;
    const history = new History(world, isOpen);
    // A barrier that was set before the subscription must hold it back, however far behind its server is.
    const open = (peer: Peer): Observable<boolean> =>
      history.follow(peer, 'barrierOpen', barrierOpen(peer.session, PATH), {
        from: world.clock.now,
        check: 'nobody passes early',
      });

    for (const host of cast.hosts('keeper', dice.between(1, 2))) {
      cast.repeat(host, dice.between(3, 6), (peer) => operate(world, peer, isOpen() === dice.chance(0.8)));
    }
    // A barrier that is set again at once must survive the retry of a removal whose reply was lost.
    if (dice.chance(0.4)) {
      world.requests.subscribe(({ peer, request: { command } }) => {
        if (command !== 'delete' || world.phase !== 'storm' || !dice.chance(0.3)) return;
        world.note(peer.name, 'FAULT lose reply');
        world.ensemble.loseNextReply(peer.session, command);
      });
      const removed$ = world.changes.pipe(first(({ type, path }) => type === 'delete' && path === PATH));
      cast.keep(cast.host('eager'), (peer) =>
        removed$.pipe(
          delay(0),
          filter(() => world.phase === 'storm'),
          mergeMap(() => operate(world, peer, true)),
        ),
      );
    }
    const waiters = cast.hosts('waiter', 2);
    cast.keep(dice.pick(waiters), open);
    for (const host of waiters) {
      cast.keep(host, (peer) => {
        const passed = (index: number): boolean => {
          world.count('passes');
          if (index > 0) world.count('passes after a wait');
          return true;
        };
        // Passing an open barrier again and again would only use up time.
        if (world.phase !== 'storm') return open(peer);
        return open(peer).pipe(first((mayPass, index) => mayPass && passed(index)));
      });
    }
  },
};

/** A call goes on when its job is unsubscribed, and the effects of two at once could not be told apart. */
const calling = new WeakSet<Peer>();

/** Sets or removes the barrier. Either takes effect once at most, at some moment of the call. */
async function operate(world: World, peer: Peer, sets: boolean): Promise<void> {
  if (calling.has(peer)) return;
  calling.add(peer);
  const label = sets ? 'setBarrier' : 'removeBarrier';
  const isAsWanted = (): boolean => (world.text(PATH) !== undefined) === sets;
  let reached = isAsWanted();
  let effects = 0;
  const checks = world.changes.subscribe(({ path, by }) => {
    reached ||= isAsWanted();
    if (path !== PATH || by !== peer) return;
    if (!sets) world.count('barriers removed');
    if (++effects > 1) world.fail('a command takes effect once', `${label} of ${peer.name}`);
  });
  try {
    await peer.call(label, () => (sets ? setBarrier : removeBarrier)(peer.session, PATH));
    if (!reached) world.fail('a command that resolves has taken effect', `${label} of ${peer.name}`);
  } catch (error) {
    if (!sets || !hasCode(error, 'CONNECTION_LOSS')) throw error;
  } finally {
    checks.unsubscribe();
    calling.delete(peer);
  }
}
