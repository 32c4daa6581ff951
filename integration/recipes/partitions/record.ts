import { oneHolderAtATime, tokensGrow } from '../../faults/chaos/checks/holders';
import { type Hold, holdsIn } from '../../faults/chaos/checks/holds';
import { groupBy, type History, only, type Possession } from '../../faults/chaos/history';

export const FOLDER = '/fleet';
export const PARTITIONS = Array.from({ length: 60 }, (_, at) => `p${at}`);

function partitionOf(of: Possession): string {
  return 'node' in of ? of.node.split('/').at(-2)! : '';
}

/** What the members and the run recorded of each partition, which is the history of one lock. */
function byPartition(history: History): [string, History][] {
  return PARTITIONS.map((name) => [name, history.filter((it) => it.type !== 'used' || partitionOf(it.of) === name)]);
}

/** Each overlap that no freeze excuses, each token out of order, and each member's error or warning. */
export function violations(history: History): string[] {
  return [
    ...only(history, 'trouble').map(({ worker, text }) => `${worker}: ${text}`),
    ...byPartition(history).flatMap(([name, own]) =>
      [...oneHolderAtATime(own), ...tokensGrow(own)].map((violation) => `${name}: ${violation}`),
    ),
  ];
}

/** What keeps `workers` from having all partitions at work, in even shares. */
export function unsettled(history: History, workers: readonly string[]): string[] {
  const open = holdsIn(history).filter(({ end, worker }) => end === Infinity && workers.includes(worker!));
  const held = new Set(open.map(({ of }) => partitionOf(of)));
  const sizeOf = (name: string): number => open.filter(({ worker }) => worker === name).length;
  return [
    ...PARTITIONS.filter((name) => !held.has(name)).map((name) => `${name} is idle`),
    ...workers
      .filter((name) => Math.abs(sizeOf(name) - PARTITIONS.length / workers.length) >= 1)
      .map((name) => `${name} has ${sizeOf(name)}`),
  ];
}

/** The longest time for which a partition went without work, from its last valid use to its next hold. */
export function longestIdleMs(history: History): number {
  const lastUse = ({ uses }: Hold): number => uses.findLast(({ valid }) => valid)!.at;
  const gaps = [...groupBy(holdsIn(history), ({ of }) => partitionOf(of)).values()].flatMap((holds) =>
    holds.slice(1).map(({ begin }, at) => begin - lastUse(holds[at]!)),
  );
  return Math.round(gaps.reduce((longest, gap) => Math.max(longest, gap), 0));
}
