/** A median over rounds, and half their interquartile range as a share of it. */
export interface Figure {
  readonly value: number;
  readonly spread: number;
}

/** The value below which `share` of the samples lie, by linear interpolation. */
export function quantile(samples: readonly number[], share: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return below + (above - below) * (at % 1);
}

export function figureOf(rounds: readonly number[]): Figure {
  const value = quantile(rounds, 0.5);
  return { value, spread: (quantile(rounds, 0.75) - quantile(rounds, 0.25)) / 2 / value };
}

/** Work per second, from results of the form `[done, milliseconds]`. */
export function rateOf(rounds: readonly number[][]): Figure {
  return figureOf(rounds.map(([done, ms]) => (done * 1000) / ms));
}

export function rounded(value: number): string {
  return value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2);
}

export function show({ value, spread }: Figure): string {
  return `${rounded(value)} ±${(spread * 100).toFixed(0)}%`;
}

export function times(ratio: number, of: string): string {
  return `${ratio.toFixed(2)} × ${of}`;
}
