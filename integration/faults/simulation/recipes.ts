import type { Scenario } from './harness/run-seed';
import { barrierScenario } from './scenarios/barrier';
import { clientScenario } from './scenarios/client';
import { commitScenario } from './scenarios/commit';
import { configurationScenario } from './scenarios/configuration';
import { counterScenario } from './scenarios/counter';
import { doubleBarrierScenario } from './scenarios/double-barrier';
import { electionScenario } from './scenarios/election';
import { handOverScenario } from './scenarios/hand-over';
import { lockScenario, withLockScenario } from './scenarios/lock';
import { lockAllScenario } from './scenarios/lock-all';
import { partitionsScenario } from './scenarios/partitions';
import { groupScenario, serviceScenario } from './scenarios/presence';
import { priorityQueueScenario, queueScenario } from './scenarios/queue';
import { readWriteLockScenario } from './scenarios/read-write-lock';
import { semaphoreScenario } from './scenarios/semaphore';
import { watchesScenario } from './scenarios/watches';

/** Every scenario, by the name that the command line knows it by. */
export const RECIPES: Readonly<Record<string, Scenario>> = {
  watches: watchesScenario,
  lock: lockScenario,
  'with-lock': withLockScenario,
  'hand-over': handOverScenario,
  'lock-all': lockAllScenario,
  'read-write-lock': readWriteLockScenario,
  semaphore: semaphoreScenario,
  election: electionScenario,
  barrier: barrierScenario,
  'double-barrier': doubleBarrierScenario,
  queue: queueScenario,
  'priority-queue': priorityQueueScenario,
  commit: commitScenario,
  partitions: partitionsScenario,
  group: groupScenario,
  service: serviceScenario,
  configuration: configurationScenario,
  counter: counterScenario,
  client: clientScenario,
};
