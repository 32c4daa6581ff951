import { hasCode } from '@rxkeeper/core';
import { updateConfig, watchConfig } from '@rxkeeper/discovery';
import type { Scenario } from '../harness/run-seed';
import { History } from './history';

const PATH = '/config/log';

/** Each update appends an entry, so the value tells which took effect and how often. Some are counts, which look alike. */
export const configurationScenario: Scenario = {
  expects: { updates: 500, conflicts: 50, 'unknown outcomes': 10, 'lost sets': 30, 'states seen': 400 },
  setUp(world, cast) {
    const { dice } = world;
    const stored = (): string[] => JSON.parse(world.text(PATH) ?? '[]') as string[];
    const history = new History(world, stored);

    let before: string[] = [];
    world.changes.subscribe(({ path }) => {
      if (path !== PATH) return;
      const now = stored();
      if (now.slice(0, -1).join() !== before.join()) world.fail('no update is lost', `${before} became ${now}`);
      before = now;
    });

    const hosts = cast.hosts('host', 3);
    for (const host of hosts) {
      cast.repeat(host, dice.between(2, 4), async (peer) => {
        const entry = dice.chance(0.5) ? 'one more' : world.unique('update');
        let [attempts, effects] = [0, 0];
        const checks = world.changes.subscribe(({ path, by }) => {
          if (path === PATH && by === peer && ++effects > 1) world.fail('no update is applied twice', entry);
        });
        const change = (current: string[] = []): string[] => {
          if (++attempts > 1) world.count('conflicts');
          return [...current, entry];
        };
        try {
          const value = await peer.call(entry, () => updateConfig(peer.session, PATH, change));
          world.count('updates');
          const kept = stored().slice(0, value.length).join() === value.join();
          if (effects !== 1 || !kept) world.fail('an update that resolves was applied', `${entry} of ${peer.name}`);
        } catch (error) {
          if (!hasCode(error, 'CONNECTION_LOSS')) throw error;
          world.count('unknown outcomes');
        } finally {
          checks.unsubscribe();
        }
      });
    }
    cast.keep(dice.pick([...hosts, cast.host('observer')]), (peer) =>
      history.follow(peer, 'watchConfig', watchConfig<string[]>(peer.session, PATH, { fallback: [] })),
    );
  },
};
