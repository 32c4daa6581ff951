// The fleet of partitions.test.ts for longer: node --import tsx integration/recipes/partitions/long-run.ts [ROUNDS] [SEED]
import { startZooKeeper } from 'rxkeeper/testing';
import { holdsIn } from '../../faults/chaos/checks/holds';
import { longestIdleMs, violations } from './record';
import { runFleet } from './run-fleet';

async function main(rounds: number, seed: number): Promise<void> {
  if (!Number.isInteger(rounds) || rounds < 1 || rounds > 100 || !Number.isInteger(seed))
    throw new Error('ROUNDS must be a whole number from 1 to 100, and SEED a whole number.');
  const zookeeper = await startZooKeeper();
  const history = await runFleet(zookeeper.connectString, seed, rounds).finally(() => zookeeper.stop());
  const found = violations(history);
  console.log({ rounds, seed, leases: holdsIn(history).length, longestIdleMs: longestIdleMs(history), found });
  process.exitCode = Number(found.length > 0);
}

void main(Number(process.argv[2] ?? 10), Number(process.argv[3] ?? 1));
