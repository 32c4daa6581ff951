import { useServer } from '../../support/server';
import { quorumFaults } from './faults';
import { recipes } from './recipes';
import { onAllRecipes } from './stages';
import { eventually } from './trace';

// The follower that is cut off does not notice for a minute.
const server = useServer({ servers: 3, syncLimitTicks: 300 });

test('every lease runs out before the next begins when its server loses the quorum and goes on serving', async () => {
  const leader = await server.zookeeper.leader();
  const follower = server.zookeeper.servers.find((it) => it !== leader)!;
  const faults = Object.values(quorumFaults);
  let settingUp = faults.length * recipes.length;
  // All victims share the follower, so it is cut off once the last of them holds.
  const isolate = async (): Promise<void> => {
    settingUp--;
    await eventually(() => settingUp === 0);
    await follower.isolate();
  };
  const setting = { healthyServer: leader, victimsServer: { address: follower.address, isolate } };

  await Promise.all(faults.map((fault) => onAllRecipes(server, fault, () => setting)));
  expect(await follower.role()).toBe('follower');
});
