import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const suite = (status: string, ...tests: string[]) => ({
  name: 'a.test.ts',
  status,
  assertionResults: tests.map((it) => ({ fullName: 'a test', status: it })),
});

test.each([
  ['all tests pass', [suite('passed', 'passed', 'passed')], ['0'], '2 passed, 0 failed', 0],
  ['a test fails', [suite('failed', 'passed', 'failed')], ['0', 'Tests'], '1 passed, 1 failed', 1],
  ['a suite does not load', [suite('passed', 'passed'), suite('failed')], ['0', 'Tests'], '1 passed, 1 failed', 1],
  ['a test is skipped', [suite('focused', 'passed', 'pending')], ['0'], '1 passed, 1 failed', 1],
  ['a filter leaves a test out', [suite('focused', 'passed', 'pending')], ['2'], '1 passed, 0 failed', 0],
  ['a check fails', [suite('passed', 'passed')], ['0', 'ESLint'], '1 passed, 1 failed', 1],
  ['no test runs', [], ['0'], '0 passed, 1 failed', 1],
  ['jest crashes', undefined, ['0', 'Tests'], '0 passed, 1 failed', 1],
])('the closing line of scripts/test is true when %s', (_, testResults, args, line, code) => {
  const folder = mkdtempSync(join(tmpdir(), 'results-'));
  const file = join(folder, 'jest.json');
  if (testResults) writeFileSync(file, JSON.stringify({ testResults }));
  const { stdout, status } = spawnSync(process.execPath, [
    join(__dirname, '../../scripts/count-results.js'),
    file,
    ...args,
  ]);
  rmSync(folder, { recursive: true });
  expect([String(stdout).trim().split('\n').at(-1), status]).toEqual([line, code]);
});
