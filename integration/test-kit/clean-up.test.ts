import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { until } from '../support/server';

/** Runs an owner whose temporary folder is `scratch`, and returns ways to see what it has made. */
function startOwner(scratch: string) {
  const owner = spawn(process.execPath, ['--import', 'tsx', join(__dirname, 'server-owner.ts')], {
    detached: true,
    env: { ...process.env, TMPDIR: scratch },
  });
  const folders = () => readdirSync(scratch).filter((name) => !name.startsWith('tsx-'));
  let names: string[] = [];
  const processes = () => {
    // The supervisor and the JVM both have the folder's name among their arguments.
    if (names.length === 0) names = folders();
    const all = execFileSync('ps', ['-A', '-ww', '-o', 'args='], { encoding: 'utf8' }).split('\n');
    return all.filter((line) => names.some((name) => line.includes(name)));
  };
  return { owner, folders, processes };
}

const endings: [string, 'serving' | 'starting', (owner: ChildProcess) => void, unknown[]][] = [
  ['stop(), and the process exits by itself', 'serving', (owner) => owner.stdin!.write('stop'), [0, null]],
  ['an uncaught exception', 'serving', (owner) => owner.stdin!.write('throw'), [1, null]],
  ['Ctrl-C', 'serving', (owner) => process.kill(-owner.pid!, 'SIGINT'), [null, 'SIGINT']],
  ['SIGKILL', 'serving', (owner) => process.kill(-owner.pid!, 'SIGKILL'), [null, 'SIGKILL']],
  ['SIGKILL during the start', 'starting', (owner) => process.kill(-owner.pid!, 'SIGKILL'), [null, 'SIGKILL']],
];

test.each(endings)('no process and no file is left after %s', async (_, when, end, exit) => {
  const scratch = mkdtempSync(join(tmpdir(), 'clean up-'));
  const { owner, folders, processes } = startOwner(scratch);
  try {
    const exited = once(owner, 'exit');
    if (when === 'serving') await once(owner.stdout, 'data');
    await until(() => processes().length >= (when === 'serving' ? 2 : 1));
    end(owner);
    expect(await exited).toEqual(exit);
    await until(() => processes().length === 0, { intervalMs: 50 });
    expect(folders()).toEqual([]);
  } finally {
    owner.kill('SIGKILL');
    rmSync(scratch, { recursive: true });
  }
});
