import { connect, type Session, type SessionOptions } from 'rxkeeper';
import { createEnsemble, type FaultProxy, type MemoryEnsemble } from 'rxkeeper/testing';
import { type FileServer, uniquePath } from '../support/server';
import { eventually } from './trace';

/** The faults that the proxy and the in-memory ensemble have in common. */
export type Network = Pick<FaultProxy, 'cut' | 'drop' | 'blackHole' | 'delay' | 'heal'> & {
  loseNextReply(...loss: Parameters<FaultProxy['loseNextReply']>): unknown;
};

/** What one test plays on. Its sessions are connected when it gets them, and closed after it. */
export interface Stage {
  readonly path: string;
  /** A session that meets no fault. */
  readonly healthy: Session;
  /** A session with a network of its own. */
  victim(sessionTimeoutMs?: number): Promise<{ session: Session; network: Network }>;
}

const GENEROUS_MS = 30_000;

export async function connected(session: Session): Promise<Session> {
  await eventually(() => session.id !== undefined);
  return session;
}

export async function onServer(server: FileServer, play: (stage: Stage) => Promise<void>): Promise<void> {
  const sessions: Session[] = [];
  const open = (options: SessionOptions): Promise<Session> => {
    const session = connect(options);
    sessions.push(session);
    return connected(session);
  };
  try {
    await play({
      path: uniquePath(),
      healthy: await open({ servers: server.connectString, sessionTimeoutMs: GENEROUS_MS }),
      async victim(sessionTimeoutMs = GENEROUS_MS) {
        const network = await server.proxy();
        return { session: await open({ servers: network.connectString, sessionTimeoutMs }), network };
      },
    });
  } finally {
    await Promise.all(sessions.map((session) => session.close()));
  }
}

/** Plays under fake timers, with real heartbeats. */
export async function inMemory(play: (stage: Stage, ensemble: MemoryEnsemble) => Promise<void>): Promise<void> {
  jest.useFakeTimers();
  const ensemble = createEnsemble({ latencyMs: 1, heartbeat: true, containerCheckIntervalMs: 100 });
  const victim: Stage['victim'] = async (sessionTimeoutMs = GENEROUS_MS) => {
    const session = await connected(ensemble.connect({ sessionTimeoutMs }));
    const network: Network = {
      cut: () => ensemble.cut(session),
      drop: () => ensemble.drop(session),
      blackHole: () => ensemble.blackHole(session),
      delay: (ms) => ensemble.delay(session, ms),
      heal: () => ensemble.heal(session),
      loseNextReply: (command, options) => ensemble.loseNextReply(session, command, options),
    };
    return { session, network };
  };

  let settled = false;
  const played = victim().then(({ session }) => play({ path: '/claim', healthy: session, victim }, ensemble));
  const settle = (): boolean => (settled = true);
  played.then(settle, settle);
  try {
    for (let step = 0; !settled && step < 1000; step++) await jest.advanceTimersByTimeAsync(100);
    if (!settled) throw new Error('The test was still waiting after 100 s of virtual time.');
    await played;
  } finally {
    jest.useRealTimers();
  }
}

/** The paths of the ephemeral nodes that `owner` has at or below `path`. */
export async function nodesOf(owner: Session, { healthy, path }: Pick<Stage, 'healthy' | 'path'>): Promise<string[]> {
  const stat = await healthy.exists(path);
  if (stat?.ephemeralOwner) return stat.ephemeralOwner === owner.id ? [path] : [];
  const names = await healthy.children(path).catch((error) => (error.code === 'NO_NODE' ? [] : Promise.reject(error)));
  return (await Promise.all(names.map((name) => nodesOf(owner, { healthy, path: `${path}/${name}` })))).flat();
}
