import { type NodeData, type Stat } from '@rxkeeper/core';
import { type Contender, contendersOf, type Listing } from '@rxkeeper/core/toolkit';

/** The end of the last round in a folder that has had none. */
export const NO_ROUND = -1;

/** What a party does that is not in a round yet. In each case it also waits for the folder's data to change. */
export type Move = { type: 'rest' } | { type: 'outwait'; party: Contender } | { type: 'open'; end: number };

/** The folder's data for a round whose last party has the number `end`. */
export function writeRoundEnd(end: number): string {
  return end === NO_ROUND ? '' : String(end).padStart(10, '0');
}

/** The number of the last party of the folder's latest round, or `undefined` if no party can have written its data. */
export function readRoundEnd({ data, stat }: NodeData): number | undefined {
  if (data.length === 0) return NO_ROUND;
  const written = data.toString();
  const neverSet = stat.version === 0 && stat.mzxid === stat.czxid;
  if (neverSet || !/^\d{10}$/.test(written)) return undefined;
  // A number that this folder has not given out comes from a `set` meant for one that was deleted under its parties.
  return Number(written) < nextSequence(stat) ? Number(written) : undefined;
}

/** The parties in a folder, lowest first. A name that only looks numbered would end a round that can never be read back. */
export function partiesOf({ names, stat }: Listing): Contender[] {
  return contendersOf(names).filter(({ sequence }) => sequence < nextSequence(stat));
}

/** The server reports `cversion` as twice the creates, less the children, in 32 bits. */
function nextSequence({ cversion, numChildren }: Stat): number {
  return ((cversion + numChildren) >>> 0) / 2;
}

/**
 * Decides for `own`, which comes after `end` in `line`. Whoever sees that a round can open opens it, so that no party's
 * death holds it up. While the former round lasts, those of the next wait on its lowest node, which goes last. Each
 * party beyond them waits on the one ahead, and so takes over should that one give up.
 */
export function nextMove(line: readonly Contender[], own: Contender, end: number, parties: number): Move {
  const waiting = line.filter(({ sequence }) => sequence > end);
  const [lowest, last] = [line[0], waiting[parties - 1]];
  // The party that completes the number will look for itself.
  if (!lowest || !last) return { type: 'rest' };
  if (lowest.sequence > end) return { type: 'open', end: last.sequence };
  const ahead = own.sequence > last.sequence ? waiting.findLast(({ sequence }) => sequence < own.sequence) : undefined;
  return { type: 'outwait', party: ahead ?? lowest };
}
