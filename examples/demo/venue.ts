import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { connect, createClient, type Session } from 'rxkeeper';
import { createEnsemble, startZooKeeper } from 'rxkeeper/testing';
import { type Happening, type Say, SESSION_TIMEOUT_MS } from './story';
import { worker } from './worker';

/** Where the demo runs: on a real ZooKeeper with a process per worker, or all in this process. */
export interface Venue {
  readonly description: string;
  readonly session: Session;
  hire(root: string, name: string, say: Say, fail: (error: Error) => void): Hand;
  close(): Promise<void>;
}

/** A running worker. */
export interface Hand {
  /** Ends it with no chance to clean up, and says how. */
  kill(): string;
  dismiss(): Promise<unknown>;
}

/** The first that can be had of: the server in `ZK_CONNECT`, a server of its own, the in-memory ensemble. */
export async function findVenue({ mustBeReal }: { mustBeReal: boolean }): Promise<Venue> {
  const servers = process.env.ZK_CONNECT;
  if (servers) return real(`the ZooKeeper at ${servers}`, servers);
  let zookeeper;
  try {
    zookeeper = await startZooKeeper();
    return real('a real ZooKeeper, started for the purpose', zookeeper.connectString, zookeeper.stop);
  } catch (error) {
    await zookeeper?.stop();
    if (mustBeReal) throw error;
    return inMemory();
  }
}

function real(where: string, servers: string, stopServer?: () => Promise<void>): Venue {
  const session = connect({ servers });
  return {
    description: `Running on ${where}, with a process for each worker.`,
    session,
    hire(root, name, say, fail) {
      const child = fork(join(__dirname, 'worker-process.ts'), [servers, root, name], {
        execArgv: ['--import', 'tsx'],
      });
      const exited = once(child, 'exit');
      child.on('message', ({ kind, text, token }: Happening) => child.killed || say(kind, text, token));
      child.on('exit', (code) => code && fail(new Error(`${name} exited with code ${code}.`)));
      return {
        kill: () => (child.kill('SIGKILL'), 'is killed with SIGKILL'),
        dismiss: () => (child.connected && child.disconnect(), exited),
      };
    },
    close: () => session.close().then(stopServer),
  };
}

function inMemory(): Venue {
  const ensemble = createEnsemble({ latencyMs: 1 });
  const session = ensemble.connect();
  return {
    description:
      'Running on the in-memory ensemble, as no ZooKeeper could be started. For a real one, pass --real or set ZK_CONNECT=host:2181.',
    session,
    hire(root, name, say, fail) {
      const own = createClient({
        ...ensemble.options,
        sessionTimeoutMs: SESSION_TIMEOUT_MS,
        retry: { onRetry: () => undefined },
      });
      const running = worker(own, root, name, (...said) => running.closed || say(...said)).subscribe({ error: fail });
      return {
        kill: () => (ensemble.disconnect(own), running.unsubscribe(), 'is cut off for good'),
        dismiss: () => own.close(),
      };
    },
    close: () => session.close(),
  };
}
