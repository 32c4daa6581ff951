import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from '../../support/server';
import { blocksOf, samplesOf } from './manual';

const PAGE = 'docs/tutorial.md';
const FILES = ['servers.mjs', 'order.mjs', 'worker.mjs'];

/** One of the reader's terminals. */
class Terminal {
  readonly process: ChildProcess;
  readonly ended: Promise<unknown[]>;
  output = '';

  constructor(cwd: string, ...args: string[]) {
    this.process = spawn(process.execPath, args, { cwd, env: { ...process.env, NODE_OPTIONS: '', NODE_PATH: '' } });
    this.ended = once(this.process, 'close');
    for (const stream of [this.process.stdout, this.process.stderr]) stream?.on('data', (it) => (this.output += it));
  }

  async shows(text: RegExp): Promise<void> {
    const over = (): boolean => text.test(this.output) || this.process.exitCode !== null;
    await until(over, { timeoutMs: 90_000 }).finally(() => expect(this.output).toMatch(text));
  }
}

/** Makes the changes that the page's `diff` blocks show. */
function secure(source: string): string {
  return blocksOf(PAGE, 'diff').reduce((code, diff) => {
    const without = (sign: string): string => diff.replace(new RegExp(`^[${sign}].*\n`, 'gm'), '').replace(/^./gm, '');
    return code.replace(without('+'), without('-'));
  }, source);
}

/** Follows the tutorial in a new folder of `project`, where rxkeeper is installed. Gives the files that it saved. */
export async function followTutorial(project: string, { secured = false } = {}): Promise<string[]> {
  const folder = join(project, 'shop');
  mkdirSync(folder);
  const sources = samplesOf(PAGE).map((source) => (secured ? secure(source) : source));
  FILES.forEach((file, index) => writeFileSync(join(folder, file), sources[index]));

  const terminals: Terminal[] = [];
  const node = (...args: string[]): Terminal => terminals[terminals.push(new Terminal(folder, ...args)) - 1];
  const file = join(folder, 'ledger.txt');
  const ledger = (): string[] => (existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : []);
  const placed: string[] = [];
  /** Orders until each of `workers` shows `text`, since on a busy machine one worker can get a whole batch. */
  const orderUntil = async (product: string, text: RegExp, ...workers: Terminal[]): Promise<void> => {
    const shown = (): boolean => workers.every(({ output }) => text.test(output));
    for (const size of ['small', 'medium', 'large']) {
      await node('order.mjs', `${product}-${size}`, '4').shows(/^Placed 4/);
      placed.push(...[1, 2, 3, 4].map((number) => `${product}-${size}-${number}`));
      await until(() => shown() || ledger().length >= placed.length, { timeoutMs: 60_000 });
      if (shown()) break;
    }
    for (const { output } of workers) expect(output).toMatch(text);
  };
  try {
    const servers = node('servers.mjs');
    await servers.shows(/ZooKeeper is at/);
    const [first, second] = [node('worker.mjs'), node('worker.mjs')];
    for (const worker of [first, second]) await worker.shows(/^\(connected\)/m);

    await orderUntil('tea', /^booked tea-\S+ as invoice \d+$/m, first, second);
    servers.process.stdin?.write('\n');
    await servers.shows(/Killed the leader/);
    for (const worker of [first, second]) await worker.shows(/^\(suspended\)[^]*^\(connected\)/m);

    await orderUntil('coffee', /^packing coffee/m, first);
    first.process.kill('SIGKILL');
    await until(() => ledger().length >= placed.length, { timeoutMs: 60_000 });
    second.process.kill('SIGINT');
    expect(await second.ended).toEqual([0, null]);
    servers.process.stdin?.end();
    expect(await servers.ended).toEqual([0, null]);
  } finally {
    for (const terminal of terminals) terminal.process.kill('SIGKILL');
  }

  const entries = ledger().map((line) => line.split(' '));
  expect(entries.map(([invoice]) => Number(invoice))).toEqual(placed.map((_, index) => index + 1));
  expect(entries.map(([, name]) => name).sort()).toEqual(placed.sort());
  return sources;
}
