import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { compileWithCurator, pythonWithKazoo } from '../support/peers';

export const NAMES = ['rxkeeper', 'native', 'Curator', 'kazoo', 'floor'] as const;
export type Name = (typeof NAMES)[number];

/** Far beyond any run's own limit. */
const PATIENCE_MS = 600_000;

/** One library in a process of its own, which lasts, so that it stays warm. It ends when its input does. */
export class Contestant {
  private readonly process: ChildProcessByStdio<Writable, Readable, null>;
  private readonly lines: AsyncIterator<string>;

  constructor(
    private readonly name: Name,
    command: string,
    args: string[],
  ) {
    const env = { ...process.env, TSX_TSCONFIG_PATH: source('tsconfig.json') };
    this.process = spawn(command, args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
    this.lines = createInterface({ input: this.process.stdout })[Symbol.asyncIterator]();
  }

  async run(work: string, servers: string, path: string, numbers: readonly number[]): Promise<number[]> {
    this.process.stdin.write(`${[work, servers, path, ...numbers].join(' ')}\n`);
    const watchdog = setTimeout(() => this.stop(), PATIENCE_MS);
    const { value, done } = await this.lines.next().finally(() => clearTimeout(watchdog));
    if (done) throw new Error(`${this.name} failed at "${work}".`);
    return value.split(' ').map(Number);
  }

  stop(): void {
    this.process.kill('SIGKILL');
  }
}

export async function startContestants(): Promise<{ all: Record<Name, Contestant>; stop(): Promise<void> }> {
  const python = await pythonWithKazoo();
  const java = await compileWithCurator([source('CuratorContestant.java')]);
  const node = (file: string): string[] => ['--expose-gc', '--import', 'tsx', source(file)];
  const all = {
    rxkeeper: new Contestant('rxkeeper', process.execPath, node('rxkeeper.ts')),
    native: new Contestant('native', process.execPath, [...node('rxkeeper.ts'), 'native']),
    Curator: new Contestant('Curator', 'java', ['-cp', java.classPath, 'CuratorContestant']),
    kazoo: new Contestant('kazoo', python, [source('kazoo_contestant.py')]),
    floor: new Contestant('floor', process.execPath, node('floor.ts')),
  };
  return {
    all,
    stop() {
      for (const contestant of Object.values(all)) contestant.stop();
      return java.remove();
    },
  };
}

function source(file: string): string {
  return join(__dirname, 'contestants', file);
}
