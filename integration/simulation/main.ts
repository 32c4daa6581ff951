import { parseArgs } from 'node:util';
import { runSeed, type Scenario } from './harness/run-seed';
import type { World } from './harness/world';
import { RECIPES } from './recipes';

const USAGE = `Usage: ./scripts/simulate [RECIPE...] [--seeds COUNT] [--from SEED] [--counts]
       ./scripts/simulate RECIPE --replay SEED

Runs each recipe, or the named ones, on the in-memory ensemble under seeded faults.

  --seeds COUNT   how many seeds per recipe (300)
  --from SEED     the first of them (1)
  --counts        also print how often each thing happened
  --replay SEED   run one seed and print every request, fault and emission

Recipes: ${Object.keys(RECIPES).join(', ')}`;

/** What the faults must have brought about in every scenario, per 100 seeds. */
const FAULTS_THAT_HIT = { 'lost creates': 5, 'sessions expired': 10 };
/** Fewer seeds than this may miss something by chance. */
const SEEDS_FOR_TOTALS = 200;
const REPLAY_EVERY = 100;

class UsageError extends Error {}

async function main(): Promise<boolean> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      seeds: { type: 'string', default: '300' },
      from: { type: 'string', default: '1' },
      replay: { type: 'string' },
      counts: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) {
    console.log(USAGE);
    return true;
  }
  const unknown = positionals.find((name) => !Object.hasOwn(RECIPES, name));
  if (unknown !== undefined) throw new UsageError(`There is no recipe "${unknown}".`);
  if (values.replay !== undefined) {
    if (positionals.length !== 1) throw new UsageError('--replay needs exactly one recipe.');
    return replay(RECIPES[positionals[0]!]!, wholeNumber('--replay', values.replay, 0));
  }
  const [from, seeds] = [wholeNumber('--from', values.from, 0), wholeNumber('--seeds', values.seeds, 1)];
  // Faults raise many errors, and their stacks would take much of the time. A replay has them.
  Error.stackTraceLimit = 0;
  let passed = true;
  for (const name of positionals.length > 0 ? positionals : Object.keys(RECIPES)) {
    passed = (await simulate(name, from, seeds, values.counts === true)) && passed;
  }
  return passed;
}

async function simulate(name: string, from: number, seeds: number, showCounts: boolean): Promise<boolean> {
  const scenario = RECIPES[name]!;
  const totals = new Map<string, number>();
  const cpuBefore = process.cpuUsage();
  const failed = (reason: string): false => {
    console.log(`FAILED ${name}: ${reason}`);
    return false;
  };

  for (let seed = from; seed < from + seeds; seed++) {
    const world = await (seed % REPLAY_EVERY === 0 ? runTwice(scenario, seed) : runSeed(scenario, seed));
    if (world.failure) {
      const { check, detail } = world.failure;
      return failed(`seed ${seed}, "${check}": ${detail}\n  ./scripts/simulate ${name} --replay ${seed}`);
    }
    for (const [what, count] of world.counts) totals.set(what, (totals.get(what) ?? 0) + count);
  }

  const counts = [...totals].map(([what, count]) => `${what} ${count}`).sort();
  for (const [what, least] of Object.entries({ ...FAULTS_THAT_HIT, ...scenario.expects })) {
    if (seeds < SEEDS_FOR_TOTALS || (totals.get(what) ?? 0) >= (least * seeds) / 100) continue;
    return failed(`the runs prove too little: under ${least} "${what}" per 100 seeds, in ${counts.join(', ')}`);
  }
  const { user, system } = process.cpuUsage(cpuBefore);
  const msPerSeed = ((user + system) / 1000 / seeds).toFixed(1);
  const [requests, faults] = [totals.get('requests') ?? 0, totals.get('faults') ?? 0];
  console.log(`ok ${name}: ${seeds} seeds, ${requests} requests, ${faults} faults, ${msPerSeed} ms of CPU per seed`);
  if (showCounts) console.log(`   ${counts.join(', ')}`);
  return true;
}

async function runTwice(scenario: Scenario, seed: number): Promise<World> {
  const [first, second] = [await runSeed(scenario, seed, []), await runSeed(scenario, seed, [])];
  const differing = first.trace!.find((line, index) => line !== second.trace![index]);
  if (differing !== undefined) first.fail('a seed replays', `the second run differs at: ${differing}`);
  return first;
}

async function replay(scenario: Scenario, seed: number): Promise<boolean> {
  const { trace, failure, ensemble } = await runSeed(scenario, seed, []);
  console.log([...trace!, '', ensemble.tree(), ''].join('\n'));
  console.log(failure ? `FAILED "${failure.check}": ${failure.detail}` : 'ok');
  return !failure;
}

function wholeNumber(option: string, text: string, least: number): number {
  const value = /^\d{1,9}$/.test(text) ? Number(text) : NaN;
  if (value >= least) return value;
  throw new UsageError(`${option} must be a whole number from ${least} to 999999999, not "${text}".`);
}

main().then(
  (passed) => (process.exitCode = passed ? 0 : 1),
  (error: Error & { code?: string }) => {
    const misused = error instanceof UsageError || error.code?.startsWith('ERR_PARSE_ARGS');
    console.error(misused ? `${error.message}\n\n${USAGE}` : error);
    process.exitCode = 2;
  },
);
