import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import type { Batch } from './batch';
import { Crew } from './crew';
import { runSeed, type Scenario } from './harness/run-seed';
import { FAULTS } from './harness/storm';
import { RECIPES } from './recipes';

const USAGE = `Usage: ./scripts/simulate [RECIPE...] [--seeds COUNT] [--from SEED] [--threads COUNT] [--counts]
       ./scripts/simulate RECIPE --replay SEED

Runs each recipe, or the named ones, on the in-memory ensemble under seeded faults.

  --seeds COUNT     how many seeds per recipe (300)
  --from SEED       the first of them (1)
  --threads COUNT   how many threads share them (one per core, if each gets 500 seeds)
  --counts          also print how often each thing happened
  --replay SEED     run one seed and print every request, fault and emission

Recipes: ${Object.keys(RECIPES).join(', ')}`;

/** What the faults must have brought about in every scenario, per 100 seeds. */
const FAULTS_THAT_HIT = {
  ...Object.fromEntries(FAULTS.map((fault) => [`fault: ${fault}`, 5])),
  'lost creates': 5,
  'sessions expired': 10,
};
/** Fewer seeds than this may miss something by chance. */
const SEEDS_FOR_TOTALS = 200;
/** A thread takes some seconds to load and warm up. */
const SEEDS_PER_THREAD = 500;

class UsageError extends Error {}

async function main(): Promise<boolean> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      seeds: { type: 'string', default: '300' },
      from: { type: 'string', default: '1' },
      threads: { type: 'string' },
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
  const worthwhile = Math.min(availableParallelism(), Math.floor(seeds / SEEDS_PER_THREAD) || 1);
  const crew = new Crew(values.threads === undefined ? worthwhile : wholeNumber('--threads', values.threads, 1, 256));
  let passed = true;
  try {
    for (const recipe of positionals.length > 0 ? positionals : Object.keys(RECIPES)) {
      passed = (await simulate(crew, { recipe, from, seeds }, values.counts === true)) && passed;
    }
  } finally {
    await crew.dismiss();
  }
  return passed;
}

async function simulate(crew: Crew, batch: Batch, showCounts: boolean): Promise<boolean> {
  const { recipe, seeds } = batch;
  const failed = (reason: string): false => {
    console.log(`FAILED ${recipe}: ${reason}`);
    return false;
  };
  const cpuBefore = process.cpuUsage();
  const { counts, failure } = await crew.run(batch);
  const { user, system } = process.cpuUsage(cpuBefore);
  if (failure) {
    const { seed, check, detail } = failure;
    return failed(`seed ${seed}, "${check}": ${detail}\n  ./scripts/simulate ${recipe} --replay ${seed}`);
  }

  const listed = Object.entries(counts)
    .map(([what, count]) => `${what} ${count}`)
    .sort()
    .join(', ');
  for (const [what, least] of Object.entries({ ...FAULTS_THAT_HIT, ...RECIPES[recipe]!.expects })) {
    if (seeds < SEEDS_FOR_TOTALS || (counts[what] ?? 0) >= (least * seeds) / 100) continue;
    return failed(`the runs prove too little: under ${least} "${what}" per 100 seeds, in ${listed}`);
  }
  const { requests = 0, faults = 0 } = counts;
  const msPerSeed = ((user + system) / 1000 / seeds).toFixed(1);
  console.log(`ok ${recipe}: ${seeds} seeds, ${requests} requests, ${faults} faults, ${msPerSeed} ms of CPU per seed`);
  if (showCounts) console.log(`   ${listed}`);
  return true;
}

async function replay(scenario: Scenario, seed: number): Promise<boolean> {
  const { trace, failure, ensemble } = await runSeed(scenario, seed, []);
  console.log([...trace!, '', ensemble.tree(), ''].join('\n'));
  console.log(failure ? `FAILED "${failure.check}": ${failure.detail}` : 'ok');
  return !failure;
}

function wholeNumber(option: string, text: string, least: number, most = 999_999_999): number {
  const value = /^\d{1,9}$/.test(text) ? Number(text) : NaN;
  if (value >= least && value <= most) return value;
  throw new UsageError(`${option} must be a whole number from ${least} to ${most}, not "${text}".`);
}

main().then(
  (passed) => (process.exitCode = passed ? 0 : 1),
  (error: Error & { code?: string }) => {
    const misused = error instanceof UsageError || error.code?.startsWith('ERR_PARSE_ARGS');
    console.error(misused ? `${error.message}\n\n${USAGE}` : error);
    process.exitCode = 2;
  },
);
