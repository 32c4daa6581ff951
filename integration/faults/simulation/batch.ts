import { runSeed, type Scenario } from './harness/run-seed';
import type { Failure, World } from './harness/world';
import { RECIPES } from './recipes';

/** Consecutive seeds of one recipe. */
export interface Batch {
  readonly recipe: string;
  readonly from: number;
  readonly seeds: number;
}

/** What a batch came to. It stops at its first failure. */
export interface Tally {
  readonly counts: Record<string, number>;
  readonly failure?: Failure & { readonly seed: number };
}

const REPLAY_EVERY = 100;

export async function runBatch({ recipe, from, seeds }: Batch): Promise<Tally> {
  const scenario = RECIPES[recipe]!;
  const counts: Tally['counts'] = {};
  // Faults raise many errors, and their stacks would take much of the time. A replay has them.
  Error.stackTraceLimit = 0;
  for (let seed = from; seed < from + seeds; seed++) {
    const world = await (seed % REPLAY_EVERY === 0 ? runTwice(scenario, seed) : runSeed(scenario, seed));
    if (world.failure) return { counts, failure: { ...world.failure, seed } };
    add(counts, world.counts);
  }
  return { counts };
}

/** The tally of batches that follow one another. */
export function sum(tallies: readonly Tally[]): Tally {
  const counts: Tally['counts'] = {};
  for (const tally of tallies) add(counts, Object.entries(tally.counts));
  return { counts, failure: tallies.find(({ failure }) => failure)?.failure };
}

function add(totals: Tally['counts'], counts: Iterable<[string, number]>): void {
  for (const [what, count] of counts) totals[what] = (totals[what] ?? 0) + count;
}

async function runTwice(scenario: Scenario, seed: number): Promise<World> {
  const [first, second] = [await runSeed(scenario, seed, []), await runSeed(scenario, seed, [])];
  const differing = first.trace!.find((line, index) => line !== second.trace![index]);
  if (differing !== undefined) first.fail('a seed replays', `the second run differs at: ${differing}`);
  return first;
}
