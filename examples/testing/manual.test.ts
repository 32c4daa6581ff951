import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const read = (file: string): string => readFileSync(join(__dirname, file), 'utf8');

test('the code in docs/testing.md is that of the examples', () => {
  const blocks = [...read('../../docs/testing.md').matchAll(/^```ts\n([^]*?)^```$/gm)].map(([, code]) => code);
  expect(blocks).toEqual(['marbles', 'fake-timers', 'real-server'].map((name) => read(`${name}.test.ts`)));
});
