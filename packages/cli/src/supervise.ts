import { spawn } from 'node:child_process';
import { join } from 'node:path';
import type { Lease } from '@rxkeeper/core';
import { fromEvent, type Observable, Subscription } from 'rxjs';
import { withoutSecrets } from './connection';
import { EXIT, Failure, statusAfter } from './failure';
import { note } from './output';
import { signalGroup } from './process-group';
import { received } from './signals';
// This import is also how the build finds the watchdog.
import type { News, Order } from './watchdog';

/**
 * Runs `argv` through the watchdog, passes `signal$` on to it, and resolves with its exit status. The end of the lease
 * kills its process group. It settles only when the command is gone, so whoever releases afterwards is safe.
 */
export function supervise(argv: readonly string[], lease: Lease, signal$: Observable<NodeJS.Signals>): Promise<number> {
  const env = withoutSecrets(process.env);
  // In a session of its own, so that what kills rxkeeper's process group spares it.
  const watchdog = spawn(process.execPath, [join(__dirname, 'watchdog.js')], {
    env: { ...env, NODE_OPTIONS: undefined },
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    detached: true,
  });
  let ordered = false;
  let leader: number | undefined;
  let outcome: number | Failure | undefined;

  const order = (message: Order): void => void watchdog.send(message, () => undefined);
  const pass = (signal: NodeJS.Signals): void => {
    if (ordered) return order({ signal });
    outcome ??= statusAfter(signal);
    watchdog.kill('SIGKILL');
  };
  const kill = (): void => (leader ? signalGroup(leader, 'SIGKILL') : pass('SIGKILL'));

  watchdog.on('message', (news: News) => {
    if (news.type === 'ready') {
      if (outcome !== undefined || !lease.isValid()) return kill();
      ordered = true;
      order({ argv, env: { ...env, RXKEEPER_TOKEN: String(lease.token) } });
    } else if (news.type === 'started') {
      leader = news.pid;
    } else {
      leader = undefined;
      if (news.type === 'failed') outcome = cannotStart(argv[0], news.code);
      else outcome = news.signal ? statusAfter(news.signal) : (news.code ?? EXIT.failed);
    }
  });

  const listening = new Subscription();
  listening.add(fromEvent(lease.signal, 'abort').subscribe(kill));
  listening.add(signal$.subscribe(pass));
  listening.add(received(['SIGWINCH']).subscribe((signal) => ordered && order({ signal })));
  // Stopped by Ctrl-Z, rxkeeper would lose the lock while the command runs on.
  listening.add(received(['SIGTSTP']).subscribe(() => note('A command under a lock cannot be suspended.')));
  listening.add(
    lease.releaseRequested$.subscribe(() => {
      note('The lock is being revoked, so the command gets SIGTERM.');
      pass('SIGTERM');
    }),
  );

  return new Promise<number>((resolve, reject) => {
    watchdog.on('error', (error) => reject(new Failure(`The watchdog cannot be started: ${error.message}`)));
    watchdog.on('close', () => {
      signalGroup(leader, 'SIGKILL');
      if (typeof outcome === 'number') resolve(outcome);
      else reject(outcome ?? new Failure(`The watchdog has died, ${fateOf(ordered, leader)}.`));
    });
  }).finally(() => listening.unsubscribe());
}

function fateOf(ordered: boolean, leader: number | undefined): string {
  if (leader) return 'so the command was killed';
  return ordered ? 'just as it started the command, which may be running without the lock' : 'so nothing was run';
}

function cannotStart(file: string | undefined, code: string | undefined): Failure {
  if (code === 'ENOENT') {
    const hint = file?.includes(' ') ? ` There is no shell: for a line of shell, run sh -c '…'.` : '';
    return new Failure(`The command "${file}" was not found.${hint}`, EXIT.notFound);
  }
  const reason = code === 'EACCES' ? 'it is not an executable file, or permission is denied' : code;
  return new Failure(`The command "${file}" cannot be started: ${reason}.`, EXIT.cannotRun);
}
