/** The signals that would end rxkeeper, and that a command under a lock gets in its place. */
export const ENDING: readonly NodeJS.Signals[] = [
  'SIGHUP',
  'SIGINT',
  'SIGQUIT',
  'SIGTERM',
  'SIGUSR1',
  'SIGUSR2',
  'SIGALRM',
];

/** What rxkeeper tells the watchdog: first to start the command, and then which signals to pass on. */
export type Order = { argv: readonly string[]; env: NodeJS.ProcessEnv } | { signal: NodeJS.Signals };

/** What the watchdog answers, in this order. `failed` stands for the last two. */
export type News =
  | { type: 'ready' }
  | { type: 'started'; pid: number }
  | { type: 'ended'; code: number | null; signal: NodeJS.Signals | null }
  | { type: 'failed'; code: string | undefined };

/** Signals the process group that `leader` leads, or led. */
export function signalGroup(leader: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (leader) process.kill(-leader, signal);
  } catch {
    // The group is gone, or has become another user's. Either way there is only its end to wait for.
  }
}
