import { spawn } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** Owns a temporary folder and the processes that run in it. Both go when this process ends, however it ends. */
export interface Supervisor {
  readonly folder: string;
  /** Starts a process whose output replaces the file `log`. */
  run(command: string, args: readonly string[], log: string): Supervised;
  /** Kills all processes and removes the folder. */
  stop(): Promise<void>;
}

/** A process of a {@link Supervisor}. */
export interface Supervised {
  /** Resolves, with the cause, once the process is gone. */
  readonly ended: Promise<string>;
  kill(): void;
}

// Text, so that it runs the same from the sources, from a build and from a bundle.
const PROGRAM = `
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const folder = process.argv[1];
const children = new Map();
let leaving = false;

function leave() {
  leaving = true;
  for (const child of children.values()) child.kill('SIGKILL');
  if (children.size > 0) return;
  fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  process.exit();
}

process.on('message', ({ id, command, args, log }) => {
  if (leaving) return;
  if (!command) return children.get(id)?.kill('SIGKILL');
  const ended = (cause) => {
    children.delete(id);
    if (process.connected) process.send({ id, cause }, () => {});
    if (leaving) leave();
  };
  const output = fs.openSync(log, 'w');
  const child = spawn(command, args, { cwd: folder, stdio: ['ignore', output, output] });
  fs.closeSync(output);
  children.set(id, child);
  child.on('error', (error) => ended(error.message));
  child.on('exit', (code, signal) => ended(signal ?? 'exit code ' + code));
});
for (const event of ['disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP', 'uncaughtException']) process.on(event, leave);
if (!process.connected) leave();
`;

/** Starts a {@link Supervisor}, which learns of this process's end when the channel between them closes. */
export function startSupervisor(): Supervisor {
  const folder = mkdtempSync(join(resolve(tmpdir()), 'rxkeeper-'));
  // Detached, it outlives a signal to the whole process group, such as Ctrl-C.
  const child = spawn(process.execPath, ['-e', PROGRAM, folder], {
    detached: true,
    windowsHide: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    env: { ...process.env, NODE_OPTIONS: '' },
  });
  const gone = new Promise<string>((done) => {
    child.on('error', (error) => done(error.message));
    child.on('exit', (_, signal) => {
      if (signal && child.pid) killGroup(child.pid);
      done('stopped');
    });
  });
  const endings = new Map<number, (cause: string) => void>();
  child.on('message', ({ id, cause }: { id: number; cause: string }) => endings.get(id)?.(cause));
  const send = (message: object): void => void child.send(message, () => {});

  return {
    folder,
    run(command, args, log) {
      const id = endings.size;
      const ended = Promise.race([gone, new Promise<string>((done) => endings.set(id, done))]);
      send({ id, command, args, log });
      return { ended, kill: () => send({ id }) };
    },
    async stop() {
      if (child.connected) child.disconnect();
      await gone;
      // It is still there only if the supervisor itself was killed, or never ran.
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // The group is already empty.
  }
}
