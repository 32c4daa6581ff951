import { hasCode } from '@rxkeeper/core';
import { addToCounter, watchCounter } from '@rxkeeper/discovery';
import { map } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { History } from './history';

const PATH = '/counters/hits';

/** Each call adds a power of 4 of its own, so the value's digits tell which calls have counted, and how often. */
export const counterScenario: Scenario = {
  expects: { additions: 800, 'shared writes': 200, 'unknown outcomes': 10, 'lost sets': 20, 'states seen': 400 },
  setUp(world, cast) {
    const { dice } = world;
    const stored = (): bigint => BigInt(world.text(PATH) ?? 0);
    const history = new History(world, () => String(stored()));

    let before = 0n;
    world.changes.subscribe(({ path }) => {
      if (path !== PATH) return;
      const now = stored();
      if (/[23]/.test(now.toString(4))) world.fail('no call counts twice', now.toString(4));
      if ((now & before) !== before)
        world.fail('no addition is lost', `${before.toString(4)} became ${now.toString(4)}`);
      if (/1.*1/.test((now - before).toString(4))) world.count('shared writes');
      before = now;
    });

    let calls = 0n;
    const values: bigint[] = [];
    const add = async (peer: Peer): Promise<void> => {
      const delta = 4n ** calls++;
      try {
        const value = await peer.call(`add ${delta}`, () => addToCounter(peer.session, PATH, delta));
        world.count('additions');
        if (!(value & delta) || (value & stored()) !== value)
          world.fail('a call that resolves has counted', `${delta}`);
        if (values.some((other) => other === value || ![other, value].includes(other & value)))
          world.fail('the values are those of one order of the calls', value.toString(4));
        values.push(value);
      } catch (error) {
        if (!hasCode(error, 'CONNECTION_LOSS')) return peer.excuse(error);
        world.count('unknown outcomes');
      }
    };

    const hosts = cast.hosts('host', 3);
    for (const host of [...hosts, ...hosts])
      cast.repeat(host, dice.between(1, 2), (peer) =>
        Promise.all(Array.from({ length: dice.between(1, 3) }, () => add(peer))),
      );
    cast.keep(dice.pick([...hosts, cast.host('observer')]), (peer) =>
      history.follow(peer, 'watchCounter', watchCounter(peer.session, PATH).pipe(map(String))),
    );
  },
};
