import { type Contender, contendersOf } from '@rxkeeper/core/toolkit';

// Curator's name, kazoo's, and the textbook's. A "thread-N" is no reader.
const READER = /(?:__READ__|__rlock__|(?:^|[-_])read-)\d{10}$/;

/** Only readers share. A name of unknown make excludes all others, which is the safe guess. */
export function excludesOthers({ name }: Contender): boolean {
  return !READER.test(name);
}

/**
 * Those whose turn has come: the first contender, and the readers that have no writer before them. A Curator writer
 * that also takes the read lock gives that node its own number, so neither of the two is before the other.
 */
export function holdersOf<C extends Contender>(line: readonly C[]): readonly C[] {
  const firstWriter = line.find(excludesOthers)?.sequence ?? Infinity;
  return line.filter(
    (contender) =>
      contender.sequence === line[0]?.sequence || (contender.sequence <= firstWriter && !excludesOthers(contender)),
  );
}

/** Whether these are the children of a semaphore's folder. */
export function isSemaphore(names: readonly string[]): boolean {
  return names.includes('leases') && contendersOf(names).length === 0;
}
