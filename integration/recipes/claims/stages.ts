import { filter, firstValueFrom } from 'rxjs';
import { connect, type Session, type SessionOptions } from 'rxkeeper';
import { createEnsemble, type FaultProxy, type MemoryEnsemble, type TestServer } from 'rxkeeper/testing';
import { type FileServer, uniquePath } from '../../support/server';
import { type Recipe, recipes } from './recipes';

/** The faults that the proxy and the in-memory ensemble have in common. */
export type Network = Pick<FaultProxy, 'cut' | 'drop' | 'blackHole' | 'delay' | 'heal'> & {
  loseNextReply(...loss: Parameters<FaultProxy['loseNextReply']>): unknown;
  /** Cuts the session's server off from the quorum. It goes on answering. */
  isolate(): unknown;
};

/** What one test plays on. Its sessions are connected when it gets them, and closed after it. */
export interface Stage {
  readonly path: string;
  /** A session that meets no fault. */
  readonly healthy: Session;
  /** A session with a network of its own. */
  victim(sessionTimeoutMs?: number): Promise<{ session: Session; network: Network }>;
}

/** Plays one fault on one recipe, and checks what follows. */
export type Fault = (recipe: Recipe, stage: Stage) => Promise<void>;

const GENEROUS_MS = 30_000;

async function connected(session: Session): Promise<Session> {
  await firstValueFrom(session.state$.pipe(filter((state) => state === 'connected')));
  return session;
}

let lastOpened: Promise<unknown> = Promise.resolve();

/**
 * Connects once the sessions asked for before have. A crowd can overflow the server's backlog, and on a busy machine
 * the attempts of a short session then time out for as long as the crowd keeps trying.
 */
export function openInTurn(options: SessionOptions): Promise<Session> {
  const opened = lastOpened.then(() => connected(connect({ connectTimeoutMs: GENEROUS_MS, ...options })));
  lastOpened = opened.catch(() => undefined);
  return opened;
}

/** Where on a real ZooKeeper a stage is set. By default on a new path, with every session on the first server. */
export interface Setting {
  readonly path?: string;
  readonly healthyServer?: TestServer;
  readonly victimsServer?: Pick<TestServer, 'address' | 'isolate'>;
}

export async function onServer(
  server: FileServer,
  play: (stage: Stage) => Promise<void>,
  setting: Setting = {},
): Promise<void> {
  const [first] = server.zookeeper.servers;
  const { path = uniquePath(), healthyServer = first, victimsServer = first } = setting;
  const sessions: Session[] = [];
  const open = async (options: SessionOptions): Promise<Session> => {
    const session = await openInTurn(options);
    sessions.push(session);
    return session;
  };
  try {
    await play({
      path,
      healthy: await open({ servers: healthyServer.address, sessionTimeoutMs: GENEROUS_MS }),
      async victim(sessionTimeoutMs = GENEROUS_MS) {
        const network = Object.assign(await server.proxy(victimsServer.address), { isolate: victimsServer.isolate });
        return { session: await open({ servers: network.connectString, sessionTimeoutMs }), network };
      },
    });
  } finally {
    await Promise.all(sessions.map((session) => session.close()));
  }
}

/** Plays `fault` on all recipes side by side, as it mostly waits. A failure names its recipe. */
export async function onAllRecipes(
  server: FileServer,
  fault: Fault,
  settingOf?: (recipe: Recipe) => Setting,
): Promise<void> {
  const plays = recipes.map((recipe) =>
    onServer(server, (stage) => fault(recipe, stage), settingOf?.(recipe)).catch((cause: unknown) => {
      throw new Error(`It failed for ${recipe.name}.`, { cause });
    }),
  );
  await Promise.all(plays);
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
      isolate: () => ensemble.isolate(session),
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
