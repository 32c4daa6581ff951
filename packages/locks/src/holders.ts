import type { Contender } from '@rxkeeper/core/toolkit';

// Curator's name, kazoo's, and the textbook's. A "thread-N" is no reader.
const READER = /(?:__READ__|__rlock__|(?:^|[-_])read-)\d{10}$/;

/** Only readers share. A name of unknown make excludes all others, which is the safe guess. */
export function excludesOthers({ name }: Contender): boolean {
  return !READER.test(name);
}

/** Those whose turn has come: the readers at the front of the line, or else its first contender. */
export function holdersOf<C extends Contender>(line: readonly C[]): readonly C[] {
  const firstWriter = line.findIndex(excludesOthers);
  return firstWriter === -1 ? line : line.slice(0, Math.max(firstWriter, 1));
}
