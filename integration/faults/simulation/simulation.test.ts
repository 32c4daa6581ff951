import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { RECIPES } from './recipes';

jest.setTimeout(300_000);

/** In a process of its own, as the simulation takes over RxJS's timers and runs several times slower inside jest. */
function simulate(...args: string[]): Promise<{ code: unknown; output: string }> {
  return new Promise((resolve) => {
    // Inlining takes longer to compile than it saves in so short a run.
    const command = [
      '--no-turbo-inlining',
      '--require',
      join(__dirname, 'load-typescript.js'),
      join(__dirname, 'main.ts'),
      ...args,
    ];
    const options = { cwd: join(__dirname, '../../..'), timeout: 280_000 };
    execFile(process.execPath, command, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, output: stdout + stderr }),
    );
  });
}

describe('300 seeds of faults', () => {
  let output: string;
  beforeAll(async () => ({ output } = await simulate('--seeds', '300')));

  test.each(Object.keys(RECIPES))('%s stays safe, finishes and leaves nothing behind', (name) => {
    const reports = output.split(/^(?=ok |FAILED )/m);
    const report = reports.find((each) => each.split(':')[0]!.endsWith(` ${name}`)) ?? output;
    expect(report).toMatch(new RegExp(`^ok ${name}: 300 seeds`));
  });
});

test('a seed gives the same trace in another process', async () => {
  const [first, second] = await Promise.all([simulate('lock', '--replay', '7'), simulate('lock', '--replay', '7')]);
  expect(first).toEqual({ code: 0, output: expect.stringContaining('-> create /locks/job/_c_') });
  expect(second).toEqual(first);
});

test('threads share the seeds without changing what happens', async () => {
  const countsWith = async (threads: string): Promise<string | undefined> =>
    (await simulate('lock', '--seeds', '11', '--counts', '--threads', threads)).output.split('\n')[1];
  const alone = await countsWith('1');
  expect(alone).toMatch(/holds \d+/);
  expect(await countsWith('2')).toBe(alone);
});

test('an unknown recipe is refused with the list of the known ones', async () => {
  expect(await simulate('locks')).toEqual({ code: 2, output: expect.stringMatching(/no recipe "locks"[^]*Recipes: /) });
});
