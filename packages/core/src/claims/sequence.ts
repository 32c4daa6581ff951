/** The server's counter sticks here, and creates that overlap then get negative numbers. */
export const LAST_SEQUENCE = 2 ** 31 - 1;

/** A child whose name ends in a sequence number, whoever made it. */
export interface Contender {
  /** Its node's name, without the folder. */
  readonly name: string;
  /** The number at the end of the name, by which the line is ordered. */
  readonly sequence: number;
}

/** The server's sequence number at the end of `name`, if any. Those past the end of the counter all count as the last. */
function sequenceOf(name: string): number | undefined {
  const start = name.length - 10;
  if (start < 0) return undefined;
  let sequence = 0;
  for (let at = start; at < name.length; at++) {
    const digit = name.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9) return undefined;
    sequence = sequence * 10 + digit;
  }
  // An overflow reads like "lock--2147483648". A name that ends in two dashes of its own has a far smaller number.
  const overflowed = sequence > 2_000_000_000 && /[-_]-$/.test(name.slice(0, start));
  return overflowed ? LAST_SEQUENCE : Math.min(sequence, LAST_SEQUENCE);
}

/** The contenders among a folder's children, first in line first. Equal numbers go by name. */
export function contendersOf(names: readonly string[]): Contender[] {
  return contendersBefore(Infinity, names);
}

/** Those with a number below `limit`. When a turn has come there are none, and nothing is sorted. */
export function contendersBefore(limit: number, names: readonly string[]): Contender[] {
  const contenders: Contender[] = [];
  for (const name of names) {
    const sequence = sequenceOf(name);
    if (sequence !== undefined && sequence < limit) contenders.push({ name, sequence });
  }
  return contenders.sort((a, b) => a.sequence - b.sequence || (a.name < b.name ? -1 : 1));
}
