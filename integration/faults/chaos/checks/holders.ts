import { groupBy, type History, only } from '../history';
import { type Hold, holdsIn } from './holds';

/** Each pair of holds on one resource of which the second began before the first had ended. */
export function overlaps(history: History): [Hold, Hold][] {
  const pairs: [Hold, Hold][] = [];
  for (const holds of groupBy(holdsIn(history), (hold) => hold.resource).values()) {
    let open: Hold[] = [];
    for (const later of holds) {
      open = open.filter(({ end }) => end > later.begin);
      for (const earlier of open) pairs.push([earlier, later]);
      open.push(later);
    }
  }
  return pairs;
}

/**
 * One holder, one leader, one live claim on an item. A frozen holder cannot be told, so it is excused if `isValid()`
 * is false from its waking on, and the fenced resource refuses what it writes after its successor.
 */
export function oneHolderAtATime(history: History): string[] {
  const signals = only(history, 'frozen', 'thawed');
  return overlaps(history).flatMap(([earlier, later]) => {
    const both = `${describe(earlier)} still had ${earlier.resource} when ${describe(later)} got it`;
    const own = signals.filter(({ worker }) => worker === earlier.worker);
    const frozen = own.findLast(({ type, at }) => type === 'frozen' && at < later.begin);
    const thawedAt = frozen && (own.find(({ type, at }) => type === 'thawed' && at > frozen.at)?.at ?? Infinity);
    if (thawedAt === undefined || thawedAt < earlier.begin) return `Two holders: ${both}.`;
    if (earlier.uses.some(({ at, valid }) => valid && at >= Math.min(thawedAt, later.begin)))
      return `Valid after a freeze: ${both}.`;
    if (earlier.of.recipe !== 'queue' && earlier.uses.some(({ at, refused }) => at > later.begin && !refused))
      return `Not fenced: ${both}, and its late write was accepted.`;
    return [];
  });
}

/** Each holder's token is above the last one's. A node that holds again after a suspension keeps its token. */
export function tokensGrow(history: History): string[] {
  const last = new Map<string, { token: string; node: string }>();
  return holdsIn(history).flatMap((hold) => {
    const { of, resource } = hold;
    if (of.recipe === 'queue') return [];
    const former = last.get(resource);
    last.set(resource, of);
    if (!former || (former.node === of.node ? of.token === former.token : BigInt(of.token) > BigInt(former.token)))
      return [];
    return `Token out of order: ${describe(hold)} got ${resource} with ${of.token}, after ${former.token}.`;
  });
}

function describe({ worker, id }: Hold): string {
  return `${worker} (hold ${id})`;
}
