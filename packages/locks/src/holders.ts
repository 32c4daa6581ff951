import type { Contender } from '@rxkeeper/core';

/** What a contender asks for. Only readers share. */
export type LockKind = 'exclusive' | 'read' | 'write';

// Curator's names, kazoo's, and the textbook's. A "thread-N" is no reader.
const READER = /(?:__READ__|__rlock__|(?:^|[-_])read-)\d{10}$/;
const WRITER = /(?:__WRIT__|(?:^|[-_])write-)\d{10}$/;

/** A name of unknown make excludes all others, which is the safe guess. */
export function kindOf({ name }: Contender): LockKind {
  if (READER.test(name)) return 'read';
  return WRITER.test(name) ? 'write' : 'exclusive';
}

export function excludesOthers(contender: Contender): boolean {
  return kindOf(contender) !== 'read';
}

/** Those whose turn has come: the readers at the front of the line, or else its first contender. */
export function holdersOf<C extends Contender>(line: readonly C[]): readonly C[] {
  const firstWriter = line.findIndex(excludesOthers);
  return firstWriter === -1 ? line : line.slice(0, Math.max(firstWriter, 1));
}
