import type { Name } from './contestant';
import { rounded } from './figures';
import type { Outcome } from './races';

const COLOURS: [Name, string][] = [
  ['rxkeeper', '#0b6bcb'],
  ['Curator', '#d9822b'],
  ['kazoo', '#8a939b'],
];
const [WIDTH, LEFT, LONGEST, TOP, BAR, ROW] = [720, 270, 370, 48, 13, 58];

/** A group of bars for each row, on a scale of its own. */
export function chartOf(outcomes: readonly Outcome[]): string {
  const height = TOP + ROW * outcomes.length;
  const legend = COLOURS.flatMap(([name, colour], at) => [
    `<rect x="${LEFT + 100 * at}" y="16" width="${BAR}" height="${BAR}" fill="${colour}"/>`,
    `<text x="${LEFT + 100 * at + BAR + 6}" y="27">${name}</text>`,
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    '<title>rxkeeper beside Curator and kazoo</title>',
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...legend,
    ...outcomes.flatMap((outcome, at) => barsOf(outcome, TOP + ROW * at)),
    '</svg>',
    '',
  ].join('\n');
}

function barsOf({ work, unit, figures }: Outcome, top: number): string[] {
  const values = COLOURS.map(([name]) => figures[name]!.value);
  const scale = LONGEST / Math.max(...values);
  const sense = unit === 'ms' ? 'milliseconds: shorter is better' : 'per second: longer is better';
  return [
    `<text x="${LEFT - 12}" y="${top + 18}" text-anchor="end">${work}</text>`,
    `<text x="${LEFT - 12}" y="${top + 34}" text-anchor="end" font-size="11" fill="#656d76">${sense}</text>`,
    ...values.flatMap((value, at) => {
      const [y, width] = [top + (BAR + 2) * at, Math.max(1, Math.round(value * scale))];
      return [
        `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR}" fill="${COLOURS[at][1]}"/>`,
        `<text x="${LEFT + width + 6}" y="${y + 11}" font-size="11">${rounded(value)}</text>`,
      ];
    }),
  ];
}
