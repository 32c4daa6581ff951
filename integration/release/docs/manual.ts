import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const ROOT = join(__dirname, '../../..');
export const PAGES = ['README.md', 'CONTRIBUTING.md', ...readdirSync(join(ROOT, 'docs')).map((it) => `docs/${it}`)];

export function read(file: string): string {
  return readFileSync(join(ROOT, file), 'utf8');
}

/** The page's blocks of TypeScript. */
export function samplesOf(page: string): string[] {
  return [...read(page).matchAll(/^```(?:ts|typescript|js)\n([^]*?)^```$/gm)].map(([, code]) => code);
}
