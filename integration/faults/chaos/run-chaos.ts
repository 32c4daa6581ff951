import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Dice } from '../simulation/harness/dice';
import { checkCompletion, checkSafety } from './checks';
import { idleRecipes } from './checks/coverage';
import { FAULTS, shuffled } from './faults';
import { type History, now } from './history';
import { Stage } from './stage';
import { windDown } from './wind-down';

const ATTEMPTS = 3;

export interface ChaosOptions {
  /** Fixes the order of the faults, their victims and their lengths. The interleaving is the machine's. */
  readonly seed: number;
  /** No fault begins after this, once each has had its turn. */
  readonly durationMs: number;
  readonly signal?: AbortSignal;
  readonly onFault?: (name: string) => void;
}

export interface ChaosResult {
  readonly history: History;
  /** Empty if the run passed. Otherwise the last line names a file with the history. */
  readonly failures: string[];
}

/** Runs the workers on a real ensemble under one fault after another, and checks what they recorded. */
export async function runChaos(options: ChaosOptions): Promise<ChaosResult> {
  const stage = await Stage.start(options.seed, options.signal);
  try {
    const stuck = await play(stage, options).then(
      () => undefined,
      (error: Error) => (options.signal?.aborted ? [] : [error.message]),
    );
    const history = stage.journal.read();
    const failures = [...checkSafety(history), ...(stuck ?? checkCompletion(history, Object.keys(FAULTS)))];
    if (failures.length > 0) failures.push(`The history of seed ${options.seed} is in ${save(history)}`);
    return { history, failures };
  } finally {
    await stage.stop();
  }
}

async function play(stage: Stage, { seed, durationMs, onFault }: ChaosOptions): Promise<void> {
  const deadline = now() + durationMs;
  const dice = new Dice(seed);
  await recover(stage);
  for (let round = 1; round === 1 || now() < deadline; round++) {
    for (const name of shuffled(Object.keys(FAULTS), dice)) {
      if (round > 1 && now() >= deadline) break;
      onFault?.(name);
      await inflict(stage, name, dice.between(0, 2 ** 30)).catch((error: Error) => {
        throw new Error(`After "${name}": ${error.message}`);
      });
    }
  }
  await windDown(stage);
}

/** Each fault has dice of its own, so that a second attempt leaves the rest of the schedule as it is. */
async function inflict(stage: Stage, fault: string, seed: number): Promise<void> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const struck = await FAULTS[fault]!(stage, new Dice(seed));
    stage.journal.record({ type: struck ? 'struck' : 'missed', fault });
    await recover(stage);
    if (struck) return;
  }
  throw new Error(`It missed ${ATTEMPTS} times.`);
}

async function recover(stage: Stage): Promise<void> {
  await stage.zookeeper.leader();
  await stage.waitFor(now(), (history) => [
    ...idleRecipes(history).map((recipe) => `progress of the ${recipe}`),
    ...stage.seats
      .map(({ worker }) => worker.name)
      .filter((name) => !history.some(({ type, worker }) => type === 'enqueued' && worker === name))
      .map((name) => `${name} to be back at work`),
  ]);
}

function save(history: History): string {
  const file = join(mkdtempSync(join(tmpdir(), 'chaos-')), 'history.jsonl');
  writeFileSync(file, history.map((event) => `${JSON.stringify(event)}\n`).join(''));
  return file;
}
