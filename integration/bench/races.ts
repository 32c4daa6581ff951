// The work that all contestants do.
import type { Arena, Entry } from './arena';
import type { Name } from './contestant';
import { type Figure, figureOf, quantile, rateOf } from './figures';

/** One row: a figure for each contestant. Of a time less is better, of a rate more. */
export interface Outcome {
  readonly work: string;
  readonly unit: '/s' | 'ms';
  readonly figures: Partial<Record<Name, Figure>>;
  /** Left out of the headline. */
  readonly minor?: boolean;
}

export type Race = (arena: Arena, names: readonly Name[], rounds: number) => Promise<Outcome[]>;

const ROUND_MS = 400;
const SESSION_TIMEOUT_MS = 15_000;

/**
 * A JVM compiles a method fully after about 15 000 calls. A new server needs that as much as Curator does, but the
 * contestants are warm from the first server on.
 */
export async function warmUp(arena: Arena, names: readonly Name[], first: boolean): Promise<void> {
  // Python has no compiler to warm up.
  for (const who of first ? names.filter((name) => name !== 'kazoo') : (['rxkeeper', 'Curator'] as const)) {
    const cycles = who === 'Curator' || !first ? 16_000 : 6000;
    await arena.run({ who, work: 'lock', numbers: [cycles, 10_000, 8] });
    if (!first) continue;
    await arena.run({ who, work: 'lock', numbers: [cycles, 10_000, 1] });
    await arena.run({ who, work: 'elect', numbers: [cycles / 10, 2, SESSION_TIMEOUT_MS] });
    await arena.run({ who, work: 'drain', numbers: [cycles / 4, 8000, 64, 1, 0, 1] });
  }
}

/** How many times as fast as `other` rxkeeper is. */
export function lead({ unit, figures }: Outcome, other: Name): number {
  const ratio = figures.rxkeeper!.value / figures[other]!.value;
  return unit === 'ms' ? 1 / ratio : ratio;
}

async function figuresOf(
  arena: Arena,
  names: readonly Name[],
  rounds: number,
  entry: Omit<Entry, 'who'>,
): Promise<(read: (rounds: number[][]) => Figure) => Outcome['figures']> {
  const results = await arena.interleave(
    names.map((who) => ({ who, ...entry })),
    rounds,
  );
  return (read) => Object.fromEntries(names.map((who, at) => [who, read(results[at])]));
}

function locking(work: string, contenders: number, delayed = false): Race {
  // The first and the last pass through the line are not typical, so a long line gets longer.
  const entry = { work: 'lock', numbers: [100_000, ROUND_MS + 4 * contenders, contenders], delayed };
  return async (...field) => [{ work, unit: '/s', figures: (await figuresOf(...field, entry))(rateOf) }];
}

/** A quantile of all rounds' samples together, as one round has too few for the 99th percentile. */
function latency(share: number): (rounds: number[][]) => Figure {
  return (rounds) => ({
    value: quantile(rounds.flat(), share),
    spread: figureOf(rounds.map((samples) => quantile(samples, share))).spread,
  });
}

function electing(work: string, numbers: number[], delayed: boolean, tail?: string): Race {
  return async (...field) => {
    const figures = await figuresOf(...field, { work: 'elect', numbers, delayed });
    const median: Outcome = { work, unit: 'ms', figures: figures(latency(0.5)) };
    return tail ? [median, { work: tail, unit: 'ms', figures: figures(latency(0.99)), minor: true }] : [median];
  };
}

/** The peers take one item at a time, so their figures serve both rows. */
const draining: Race = async (arena, names, rounds) => {
  const entry = (who: Name, prefetch: number): Entry => {
    // Curator gets faster as the queue empties. So does kazoo, but it would take minutes.
    const limitMs = who === 'kazoo' || prefetch === 1 ? 3000 : 60_000;
    return { who, work: 'drain', numbers: [10_000, limitMs, prefetch, 1, 0, 1] };
  };
  const prefetching = names.filter((who) => who !== 'Curator' && who !== 'kazoo');
  const entries = [...names.map((who) => entry(who, 64)), ...prefetching.map((who) => entry(who, 1))];
  const results = await arena.interleave(entries, Math.ceil(rounds / 3));
  const rates = entries.map(({ who }, at) => [who, rateOf(results[at])] as const);
  return [
    { work: 'draining a queue, prefetch 64', unit: '/s', figures: Object.fromEntries(rates.slice(0, names.length)) },
    { work: 'draining a queue, prefetch 1', unit: '/s', figures: Object.fromEntries(rates), minor: true },
  ];
};

/** A wait of over half the session timeout outlasts a lease. */
const AFTER_A_WAIT = [1, 520, 1000];

export const RACES: Record<string, Race> = {
  lock: locking('lock and release, alone', 1),
  'lock-2ms': locking('lock and release, 2 ms away', 1, true),
  'lock-8': locking('hand-overs among 8', 8),
  'lock-8-2ms': locking('hand-overs among 8, 2 ms away', 8, true),
  'lock-64': locking('hand-overs among 64', 64),
  election: electing('time to the next leader', [50, 8, SESSION_TIMEOUT_MS], false, 'its 99th percentile'),
  'election-2ms': electing('time to the next leader, 2 ms away', [20, 15, SESSION_TIMEOUT_MS], true),
  'election-2ms-after-wait': electing('the same after a long wait', AFTER_A_WAIT, true),
  drain: draining,
};
