import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { until } from '../../support/server';

const PACKAGE = join(__dirname, '../../../packages/cli');

/** A process that runs, or has run. */
export interface Run {
  readonly child: ChildProcessWithoutNullStreams;
  readonly output: { stdout: string; stderr: string };
  /** Settles once nobody has its streams open any more. */
  readonly ended: Promise<{ status: number | null; stdout: string; stderr: string }>;
  /** Waits for the standard output to match. */
  says(pattern: RegExp): Promise<RegExpExecArray>;
}

/** The command, bundled once for a test file so that it starts cheaply. */
export interface Program {
  /** A scratch folder. */
  readonly folder: string;
  readonly main: string;
  start(args: string[], env?: NodeJS.ProcessEnv): Run;
  /** Starts another program with the same environment. */
  spawn(file: string, args: string[], env?: NodeJS.ProcessEnv): Run;
}

export function useProgram(servers: () => string): Program {
  const folder = mkdtempSync(join(tmpdir(), 'rxkeeper-cli-'));
  const main = join(folder, 'dist/main.js');
  const started: ChildProcessWithoutNullStreams[] = [];
  beforeAll(async () => {
    copyFileSync(join(PACKAGE, 'package.json'), join(folder, 'package.json'));
    const entryPoints = ['main', 'watchdog'].map((name) => join(PACKAGE, `src/${name}.ts`));
    const tsconfig = join(PACKAGE, '../../tsconfig.base.json');
    await build({ entryPoints, tsconfig, outdir: join(folder, 'dist'), bundle: true, platform: 'node' });
  });
  afterAll(() => {
    for (const child of started) child.kill('SIGKILL');
    rmSync(folder, { recursive: true });
  });

  const launch: Program['spawn'] = (file, args, env) => {
    const patient = { ZK_SESSION_TIMEOUT: '60s', ZK_CONNECT_TIMEOUT: '50s' };
    const child = spawn(file, args, { env: { PATH: process.env.PATH, ZK_CONNECT: servers(), ...patient, ...env } });
    started.push(child);
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].setEncoding('utf8').on('data', (text: string) => (output[name] += text));
    }
    return {
      child,
      output,
      ended: new Promise((resolve) => child.on('close', (status) => resolve({ status, ...output }))),
      says: (pattern) =>
        until(() => pattern.exec(output.stdout)).catch(() => {
          throw new Error(`It never said ${pattern}: ${JSON.stringify(output)}`);
        }),
    };
  };
  return { folder, main, spawn: launch, start: (args, env) => launch(process.execPath, [main, ...args], env) };
}

/** Whether a process can still run. One that nobody has reaped yet cannot. */
export function isAlive(pid: string): boolean {
  try {
    if (process.platform !== 'linux') return process.kill(Number(pid), 0);
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
