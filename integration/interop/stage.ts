import { join } from 'node:path';
import { type Observable, Subscription } from 'rxjs';
import { connect, type Session } from 'rxkeeper';
import { compileWithCurator, type JavaProgram, pythonWithKazoo } from '../support/peers';
import { sessionKey, uniquePath, until, useServer } from '../support/server';
import { Peer, type Remote } from './peer';

/** So long that no session and no lease runs out on a loaded machine. */
const SESSION_TIMEOUT_MS = 300_000;

export type PeerName = 'Curator' | 'kazoo';

/** A peer's session. */
export interface Client {
  readonly sessionId: string;
  isOlderThan(version: string): boolean;
  /** Makes one of the peer's recipes, by default on the stage's path. */
  make(kind: string, options?: object): Promise<Remote>;
  /** Resolves once a request of the peer's has been answered. Curator has then handled all earlier watch events. */
  roundTrip(): Promise<unknown>;
}

/** What one test has: a path and sessions of its own, on a server with no other watch or ephemeral node. */
export interface Stage {
  readonly path: string;
  readonly session: Session;
  client(name: PeerName): Promise<Client>;
  /** Subscribes until the test ends or `leave` is called. `latest` throws the stream's error, if it had one. */
  follow<T>(stream$: Observable<T>): { latest(): T | undefined; leave(): void };
}

export const server = useServer();
let program: JavaProgram | undefined;
const peers = new Map<PeerName, Peer>();

beforeAll(async () => {
  peers.set('kazoo', new Peer(await pythonWithKazoo(), [join(__dirname, 'kazoo_peer.py')]));
  program = await compileWithCurator([join(__dirname, 'CuratorPeer.java')]);
  const flags = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xlog:disable', '-Dzookeeper.sasl.client=false'];
  peers.set('Curator', new Peer('java', [...flags, '-cp', program.classPath, 'CuratorPeer']));
}, 180_000);

afterAll(async () => {
  await Promise.all([...peers.values()].map((peer) => peer.stop()));
  await program?.remove();
});

/** A test on a stage. They run one at a time, because the server counts watches on children only as a total. */
export function scene(behaviour: string, play: (stage: Stage) => Promise<void>): void {
  test(behaviour, () => onStage(play), 120_000);
}

async function onStage(play: (stage: Stage) => Promise<void>): Promise<void> {
  await until(async () => {
    const { watch_count, ephemerals_count } = await server.metrics();
    return watch_count === 0 && ephemerals_count === 0;
  });
  const options = { servers: server.connectString, sessionTimeoutMs: SESSION_TIMEOUT_MS };
  const path = uniquePath('shared');
  const session = connect({ ...options, connectTimeoutMs: SESSION_TIMEOUT_MS });
  const subscriptions = new Subscription();
  const clients = new Map<PeerName, Client>();
  const connections: Remote[] = [];

  async function open(name: PeerName): Promise<Client> {
    const peer = peers.get(name)!;
    const connection = await peer.make('client', options);
    connections.push(connection);
    const version = await connection<string>('version');
    const client: Client = {
      isOlderThan: (other) => version.localeCompare(other, 'en', { numeric: true }) < 0,
      sessionId: await connection<string>('sessionId'),
      make: (kind, options) => peer.make(kind, { path, ...options }),
      roundTrip: () => connection('roundTrip'),
    };
    clients.set(name, client);
    return client;
  }

  function follow<T>(stream$: Observable<T>): { latest(): T | undefined; leave(): void } {
    let latest = (): T | undefined => undefined;
    const subscription = stream$.subscribe({
      next: (value) => (latest = () => value),
      error: (error: unknown) =>
        (latest = () => {
          throw error;
        }),
    });
    subscriptions.add(subscription);
    return { latest: () => latest(), leave: () => subscription.unsubscribe() };
  }

  try {
    await session.sync('/');
    await play({ path, session, follow, client: async (name) => clients.get(name) ?? open(name) });
  } finally {
    subscriptions.unsubscribe();
    await Promise.all([session.close(), ...connections.map((connection) => connection('close'))]);
  }
}

/** Whether the server has a watch of that session on the data or the existence of `node`. */
export async function watches(sessionId: string | undefined, node: string): Promise<boolean> {
  return (await server.watchers()).get(node)?.includes(sessionKey(sessionId)) ?? false;
}

/** Waits until `read` gives `expected`, and fails with the difference if it never does. */
export async function becomes(read: () => unknown, expected: unknown): Promise<void> {
  let difference: unknown;
  const matches = (actual: unknown): boolean => {
    try {
      expect(actual).toEqual(expected);
      return true;
    } catch (error) {
      difference = error;
      return false;
    }
  };
  await until(async () => matches(await read())).catch((cause: unknown) => {
    throw new Error(`${String(cause)}\n${String(difference)}`, { cause });
  });
}
