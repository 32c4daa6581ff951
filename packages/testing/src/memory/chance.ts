/** Every choice that the ensemble leaves open. With no seed, each has one plain answer, which suits marble tests. */
export class Chance {
  private readonly choices?: () => number;
  /** A stream of its own, so that code which takes one more guid does not shift every later latency. */
  private readonly names: () => number;

  constructor(seed: number | undefined) {
    const state = seed === undefined ? 0 : seed ^ scramble(Math.floor(seed / 2 ** 32));
    this.choices = seed === undefined ? undefined : stream(scramble(state));
    this.names = stream(scramble(~state));
  }

  /** A whole number from 0 to `most`, or `plain` if there is no seed. */
  upTo(most: number, plain: number): number {
    return this.choices && most > 0 ? this.choices() % (Math.floor(most) + 1) : plain;
  }

  /** As `upTo`, but `most` half of the time: margins break at the edge. */
  oftenAll(most: number): number {
    return this.upTo(1, 0) === 1 ? Math.floor(most) : this.upTo(most, 0);
  }

  shuffle<T>(items: T[]): T[] {
    for (let last = items.length - 1; this.choices && last > 0; last--) {
      const other = this.upTo(last, last);
      [items[last], items[other]] = [items[other]!, items[last]!];
    }
    return items;
  }

  guid(): string {
    const word = (): string => this.names().toString(16).padStart(8, '0');
    const [a, b, c, d] = [word(), word(), word(), word()];
    return `${a}-${b.slice(0, 4)}-4${b.slice(5)}-8${c.slice(1, 4)}-${c.slice(4)}${d}`;
  }
}

/** 32-bit words that do not repeat within 2^32 draws. */
function stream(state: number): () => number {
  return () => scramble((state = (state + 0x9e3779b9) | 0));
}

function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}
