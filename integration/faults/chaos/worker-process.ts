import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Supervised, Supervisor } from '../../../packages/testing/src/real/supervisor';
import { type Briefing, giveOrder, type Order } from './briefing';
import { now, only } from './history';
import type { Journal } from './journal';

const ROOT = resolve(__dirname, '../../..');

/** A worker, seen from outside. Its supervisor kills it when this process ends in any way, even if it is stopped. */
export class WorkerProcess {
  readonly name: string;
  readonly startedAt = now();
  private readonly process: Supervised;
  private readonly ended: Promise<void>;
  private killed = false;
  private gone = false;

  constructor(
    readonly briefing: Briefing,
    supervisor: Supervisor,
    private readonly journal: Journal,
    program = join(__dirname, 'worker/main.ts'),
  ) {
    this.name = briefing.name;
    this.order('work');
    const log = join(briefing.folder, `${this.name}.log`);
    const command = [process.execPath, '--require', require.resolve('tsx/cjs'), program];
    const environment = `TSX_TSCONFIG_PATH=${join(ROOT, 'tsconfig.base.json')}`;
    this.process = supervisor.run('env', [environment, ...command, JSON.stringify(briefing)], log);
    this.ended = this.process.ended.then((cause) => {
      this.gone = true;
      const worker = this.name;
      if (this.killed) journal.record({ type: 'killed', worker });
      else if (cause === 'exit code 0') journal.record({ type: 'exited', worker });
      else journal.record({ type: 'trouble', worker, text: `It ended with ${cause}. ${readFileSync(log, 'utf8')}` });
    });
  }

  order(order: Order): void {
    giveOrder(this.briefing, order);
  }

  /** Stops it wherever it happens to be. */
  stop(): void {
    this.journal.record({ type: 'frozen', worker: this.name });
    this.signal('SIGSTOP');
  }

  /** Has it stop itself, at a point from which it asks `isValid()` first thing on waking. */
  freeze(): void {
    this.signal('SIGUSR2');
  }

  thaw(): void {
    this.journal.record({ type: 'thawed', worker: this.name });
    this.signal('SIGCONT');
  }

  /** Resolves once it is gone and that is on record. */
  kill(): Promise<void> {
    this.killed = true;
    this.process.kill();
    return this.ended;
  }

  private signal(signal: NodeJS.Signals): void {
    const started = only(this.journal.read(this.startedAt), 'started').find(({ worker }) => worker === this.name);
    if (!started || this.gone) throw new Error(`Worker ${this.name} is not running, so it cannot get ${signal}.`);
    process.kill(started.pid, signal);
  }
}
