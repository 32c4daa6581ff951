import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const ROOT = join(__dirname, '../../..');
export const PAGES = [
  ...['README.md', 'CHANGELOG.md', 'CONTRIBUTING.md'],
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

export function read(file: string): string {
  return readFileSync(join(ROOT, file), 'utf8');
}

/** The page's blocks in `language`, which is a pattern. */
export function blocksOf(page: string, language: string): string[] {
  return [...read(page).matchAll(new RegExp(`^\`{3}(?:${language})\n([^]*?)^\`{3}$`, 'gm'))].map(([, code]) => code);
}

/** The page's blocks of TypeScript and JavaScript. */
export function samplesOf(page: string): string[] {
  return blocksOf(page, 'ts|typescript|js');
}
