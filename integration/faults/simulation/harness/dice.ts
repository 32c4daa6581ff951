/** The choices of one run, all drawn from its seed. */
export class Dice {
  private state: number;

  constructor(seed: number) {
    this.state = scramble(seed ^ 0x5bd1e995);
  }

  /** A whole number from `least` to `most`. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (Math.floor(most) - least + 1));
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.between(0, items.length - 1)]!;
  }

  private fraction(): number {
    return scramble((this.state = (this.state + 0x9e3779b9) | 0)) / 2 ** 32;
  }
}

function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x21f0aaad);
  word = Math.imul(word ^ (word >>> 15), 0x735a2d97);
  return (word ^ (word >>> 15)) >>> 0;
}
