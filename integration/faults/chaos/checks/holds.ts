import type { History, Possession } from '../history';

/** One unbroken stretch in which a worker took a lock, the leadership or an item for its own. */
export interface Hold {
  readonly id: string;
  readonly worker: string | undefined;
  readonly of: Possession;
  readonly resource: string;
  readonly begin: number;
  /** From when it knew that it no longer held, or was dead. */
  end: number;
  readonly uses: Use[];
}

export interface Use {
  readonly at: number;
  readonly valid: boolean;
  /** By a fenced resource, which takes no token below the highest that it has seen. Items have no fence. */
  readonly refused: boolean;
}

/** The holds of a history, by their beginning. One that `isValid()` denied from the start is none. */
export function holdsIn(history: History): Hold[] {
  const holds = new Map<string, Hold>();
  const highestTokens = new Map<string, bigint>();

  const refuses = (of: Possession): boolean => {
    if (of.recipe === 'queue') return false;
    if (BigInt(of.token) < (highestTokens.get(of.recipe) ?? 0n)) return true;
    highestTokens.set(of.recipe, BigInt(of.token));
    return false;
  };

  for (const event of history) {
    const { at, worker } = event;
    if (event.type === 'used') {
      const { hold: id, of, valid } = event;
      const refused = refuses(of);
      const resource = of.recipe === 'queue' ? `the item ${of.item}` : `the ${of.recipe}`;
      if (valid && !holds.has(id)) holds.set(id, { id, worker, of, resource, begin: at, end: Infinity, uses: [] });
      const hold = holds.get(id);
      hold?.uses.push({ at, valid, refused });
      if (hold && valid) hold.end = Math.max(hold.end, at);
    } else if (event.type === 'ended') {
      const hold = holds.get(event.hold);
      if (hold) hold.end = at;
    } else if (event.type === 'killed') {
      for (const hold of holds.values()) if (hold.worker === worker) hold.end = Math.min(hold.end, at);
    }
  }
  return [...holds.values()];
}
