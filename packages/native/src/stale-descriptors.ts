import { closeSync, fstatSync, openSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { setTimeout } from 'node:timers';

const RECHECK_MS = 1000;

let pollers: string[] | undefined;

/**
 * Keeps the number of a socket that the C client has just closed from being used again, while a child process has a copy
 * of it. The socket is not close-on-exec, and is closed while still polled. Linux then goes on reporting its events under
 * that number, which would break the next connection, or any other socket that got it.
 */
export function reserveStaleDescriptors(): void {
  if (process.platform !== 'linux') return;
  for (const descriptor of polled()) {
    if (attempt(() => fstatSync(descriptor)) === undefined && occupy(descriptor)) freeLater(descriptor);
  }
}

function polled(): number[] {
  pollers ??= attempt(() => readdirSync('/proc/self/fd'))?.filter(
    (name) => attempt(() => readlinkSync(`/proc/self/fd/${name}`)) === 'anon_inode:[eventpoll]',
  );
  const lists = pollers?.map((name) => attempt(() => readFileSync(`/proc/self/fdinfo/${name}`, 'latin1'))) ?? [];
  return [...lists.join('\n').matchAll(/^tfd:\s+(\d+)/gm)].map(([, descriptor]) => Number(descriptor));
}

/** Each open takes the lowest free number. */
function occupy(wanted: number): boolean {
  const others: number[] = [];
  let opened: number | undefined;
  do {
    opened = attempt(() => openSync('/dev/null', 'r'));
    if (opened !== undefined && opened !== wanted) others.push(opened);
  } while (opened !== undefined && opened < wanted);
  for (const other of others) closeSync(other);
  return opened === wanted;
}

function freeLater(descriptor: number): void {
  setTimeout(() => (polled().includes(descriptor) ? freeLater(descriptor) : closeSync(descriptor)), RECHECK_MS).unref();
}

/** A descriptor can close at any moment, and /proc may not be there. */
function attempt<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}
