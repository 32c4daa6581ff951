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

export function show({ value, spread }: Figure): string {
  return `${value >= 100 ? value.toFixed(0) : value.toFixed(2)} ±${(spread * 100).toFixed(0)}%`;
}

/** A ratio beside its target, if it has one. */
export function judge(ratio: number, of: string, target: { atLeast?: number; atMost?: number } = {}): string {
  const { atLeast, atMost } = target;
  const text = `${ratio.toFixed(2)} × ${of}`;
  if (atLeast !== undefined) return `${text} (≥ ${atLeast}: ${verdict(ratio >= atLeast)})`;
  return atMost === undefined ? text : `${text} (≤ ${atMost}: ${verdict(ratio <= atMost)})`;
}

export function verdict(met: boolean): string {
  return met ? 'met' : 'MISSED';
}
