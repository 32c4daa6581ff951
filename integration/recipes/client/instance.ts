import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { until } from '../../support/server';

/** The example service, in a process of its own. */
export class Instance {
  private readonly child: ChildProcess;
  private output = '';

  constructor(env: Record<string, string>) {
    this.child = spawn(process.execPath, ['--import', 'tsx', 'examples/service/main.ts'], {
      cwd: join(__dirname, '../../..'),
      env: { ...process.env, ...env, PORT: '0' },
    });
    for (const stream of [this.child.stdout, this.child.stderr]) stream?.on('data', (text) => (this.output += text));
  }

  get exitCode(): number | null {
    return this.child.exitCode;
  }

  /** Resolves with the answer's body. */
  async call(method: 'GET' | 'POST', path: string): Promise<{ code?: string; carrier?: string; zookeeper?: string }> {
    const [, address] = await until(() => {
      if (this.exitCode !== null) throw new Error(`The service has exited:\n${this.output}`);
      return /Listening at (\S+)/.exec(this.output);
    });
    return (await fetch(address + path, { method })).json() as never;
  }

  ship(order: string): ReturnType<Instance['call']> {
    return this.call('POST', `/orders/${order}/ship`);
  }

  reaches(state: string): Promise<unknown> {
    return until(async () => (await this.call('GET', '/health')).zookeeper === state, { intervalMs: 50 });
  }

  /** Whether it has stopped taking requests. */
  closing(): Promise<boolean> {
    return this.call('GET', '/health').then(
      ({ zookeeper }) => zookeeper !== 'connected',
      () => true,
    );
  }

  kill(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }
}
