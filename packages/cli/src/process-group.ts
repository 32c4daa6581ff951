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

/** Signals the process group that `leader` leads, or led. */
export function signalGroup(leader: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (leader) process.kill(-leader, signal);
  } catch {
    // The group is gone, or has become another user's. Either way there is only its end to wait for.
  }
}
