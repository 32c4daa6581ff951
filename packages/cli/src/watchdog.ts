// A process of its own, between rxkeeper and the command. The kernel closes its pipe to rxkeeper however that dies, and
// it then kills the command's group. As it starts the command itself, there is no moment at which that runs unwatched.
import { spawn } from 'node:child_process';
import { ENDING, signalGroup } from './process-group';

/** What rxkeeper tells the watchdog: first to start the command, and then which signals to pass on. */
export type Order = { argv: readonly string[]; env: NodeJS.ProcessEnv } | { signal: NodeJS.Signals };

/** What the watchdog answers, in this order. `failed` stands for the last two. */
export type News =
  | { type: 'ready' }
  | { type: 'started'; pid: number }
  | { type: 'ended'; code: number | null; signal: NodeJS.Signals | null }
  | { type: 'failed'; code: string | undefined };

let leader: number | undefined;

function tell(news: News): void {
  const last = news.type === 'ended' || news.type === 'failed';
  process.send?.(news, () => last && process.exit());
}

function start([file = '', ...args]: readonly string[], env: NodeJS.ProcessEnv): void {
  const fail = (error: unknown): void => tell({ type: 'failed', code: (error as NodeJS.ErrnoException).code });
  try {
    const command = spawn(file, args, { env, stdio: 'inherit', detached: true });
    command.on('error', fail).on('exit', (code, signal) => {
      // What it left running in the background must not outlive the lock.
      signalGroup(leader, 'SIGKILL');
      leader = undefined;
      tell({ type: 'ended', code, signal });
    });
    leader = command.pid;
    if (leader) tell({ type: 'started', pid: leader });
  } catch (error) {
    fail(error);
  }
}

// A service manager signals all of a service's processes at once, and the command may take its time to stop.
for (const signal of ENDING) process.on(signal, () => undefined);
process.on('disconnect', () => signalGroup(leader, 'SIGKILL'));
process.on('message', (order: Order) =>
  'signal' in order ? signalGroup(leader, order.signal) : start(order.argv, order.env),
);
tell({ type: 'ready' });
