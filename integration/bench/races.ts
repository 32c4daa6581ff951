// The work that all four contestants do. Each race gives rows of: the work, four figures and the ratios.
import type { Arena, Entry } from './arena';
import { type Name, NAMES } from './contestant';
import { type Figure, figureOf, judge, quantile, rateOf, show } from './figures';

export type Measurement = (arena: Arena, rounds: number) => Promise<string[][]>;

const LIMIT_MS = 3000;
const DRAIN_LIMIT_MS = 60_000;
/** kazoo lists the whole queue for each item, and would take minutes. */
const KAZOO_DRAIN_LIMIT_MS = 3000;
const SESSION_TIMEOUT_MS = 15_000;

const byAll = (work: string, numbers: number[], delayed = false): Entry[] =>
  NAMES.map((who) => ({ who, work, numbers, delayed }));

/** A JVM compiles a method fully after about 15 000 calls. The server's needs that as much as Curator's. */
export async function warmUp(arena: Arena): Promise<void> {
  const entries = [
    ...byAll('lock', [16_000, 15_000, 1]),
    ...byAll('lock', [8000, 8000, 8]),
    ...byAll('elect', [1500, 2, SESSION_TIMEOUT_MS]),
    ...byAll('drain', [4000, 8000, 64, 1, 0, 1]),
  ];
  // Python has no compiler to warm up.
  for (const entry of entries) if (entry.who !== 'kazoo') await arena.run(entry);
}

function rateRow(work: string, rates: Figure[], overPeer?: number, overFloor?: number): string[] {
  const [own, curator, kazoo, floor] = rates.map(({ value }) => value);
  const peer = judge(own / Math.max(curator, kazoo), curator > kazoo ? 'Curator' : 'kazoo', { atLeast: overPeer });
  return [work, ...rates.map(show), `${peer}; ${judge(own / floor, 'floor', { atLeast: overFloor })}`];
}

function locking(work: string, entries: Entry[], overPeer: number, overFloor?: number): Measurement {
  return async (arena, rounds) => [
    rateRow(work, (await arena.interleave(entries, rounds)).map(rateOf), overPeer, overFloor),
  ];
}

/** A quantile of all rounds' samples together, as one round has too few for the 99th percentile. */
function latencyRow(work: string, results: number[][][], share: number, atMost?: number): string[] {
  const figures = results.map((rounds) => ({
    value: quantile(rounds.flat(), share),
    spread: figureOf(rounds.map((samples) => quantile(samples, share))).spread,
  }));
  return [work, ...figures.map(show), judge(figures[0].value / figures[1].value, "Curator's time", { atMost })];
}

export const RACES: Record<string, Measurement> = {
  lock: locking('lock and release, alone (/s)', byAll('lock', [700, LIMIT_MS, 1]), 1.3, 0.8),
  'lock-2ms': locking('the same with 2 ms of latency (/s)', byAll('lock', [50, LIMIT_MS, 1], true), 1.4),
  'lock-8': locking('hand-overs among 8 (/s)', byAll('lock', [500, LIMIT_MS, 8]), 1.1),
  'lock-64': locking('hand-overs among 64 (/s)', byAll('lock', [640, LIMIT_MS, 64]), 1.1),

  async election(arena, rounds) {
    const results = await arena.interleave(byAll('elect', [60, 8, SESSION_TIMEOUT_MS]), rounds);
    return [
      latencyRow('resignation to next leader, median (ms)', results, 0.5, 1),
      latencyRow('the same, 99th percentile (ms)', results, 0.99, 1),
    ];
  },

  // A wait of over half the session timeout outlasts a lease.
  async 'election-after-wait'(arena, rounds) {
    const results = await arena.interleave(byAll('elect', [1, 520, 1000]), rounds);
    return [latencyRow('the same after a long wait, median (ms)', results, 0.5)];
  },

  // The peers take one item at a time, so their figures serve both rows.
  async drain(arena, rounds) {
    const draining = (who: Name, prefetch: number): Entry => {
      const limitMs = who === 'kazoo' ? KAZOO_DRAIN_LIMIT_MS : DRAIN_LIMIT_MS;
      return { who, work: 'drain', numbers: [10_000, limitMs, prefetch, 1, 0, 1] };
    };
    const entries = [...NAMES.map((who) => draining(who, 64)), draining('rxkeeper', 1), draining('floor', 1)];
    const results = await arena.interleave(entries, Math.ceil(rounds / 5));
    const [own, curator, kazoo, floor, ownSingly, floorSingly] = results.map(rateOf);
    return [
      rateRow('draining 10 000 items, prefetch 64 (/s)', [own, curator, kazoo, floor], 5),
      rateRow('the same, prefetch 1 (/s)', [ownSingly, curator, kazoo, floorSingly]),
    ];
  },
};
