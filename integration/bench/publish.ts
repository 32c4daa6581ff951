// Tables, and their places in the manual: between `<!-- bench NAME -->` and `<!-- /bench -->`.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chartOf } from './chart';
import type { Name } from './contestant';
import { show } from './figures';
import { lead, type Outcome } from './races';

const ROOT = join(__dirname, '../..');
const PAGES = ['docs/performance.md', 'README.md'].map((page) => join(ROOT, page));

export const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`;

export const head = (cells: readonly string[]): string => `${line(cells)}\n${line(cells.map(() => '---'))}`;

export const raceHead = (names: readonly Name[]): string => head(['work', ...names, 'rxkeeper ÷ Curator']);

export function raceLine({ work, unit, figures }: Outcome, names: readonly Name[]): string {
  const ratio = figures.rxkeeper!.value / figures.Curator!.value;
  return line([`${work} (${unit})`, ...names.map((name) => show(figures[name]!)), ratio.toFixed(2)]);
}

/** Draws the chart, and puts its rows into the pages as ratios. */
export function publishHeadline(outcomes: readonly Outcome[], setting: string): void {
  writeFileSync(join(ROOT, 'docs/performance.svg'), chartOf(outcomes));
  const leads = (outcome: Outcome): string[] =>
    (['Curator', 'kazoo'] as const).map((other) => `${lead(outcome, other).toFixed(1)} ×`);
  const rows = outcomes.map((outcome) => line([outcome.work, ...leads(outcome)]));
  publish('headline', [head(["rxkeeper's speed", 'against Curator', 'against kazoo']), ...rows, '', setting]);
}

export function publish(name: string, lines: readonly string[]): void {
  const place = new RegExp(`(<!-- bench ${name} -->)[^]*?(<!-- /bench -->)`);
  const pages = PAGES.filter((page) => place.test(readFileSync(page, 'utf8')));
  if (pages.length === 0) throw new Error(`No page has a place for the table "${name}".`);
  for (const page of pages) {
    const fill = (_: string, start: string, end: string): string => [start, '', ...lines, '', end].join('\n');
    writeFileSync(page, readFileSync(page, 'utf8').replace(place, fill));
  }
  execFileSync(join(ROOT, 'node_modules/.bin/prettier'), ['--write', ...pages]);
}
