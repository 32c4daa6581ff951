import type { Mode } from '@rxkeeper/core';
import { wireDriver, type Driver, type DriverOperation, type DriverOptions } from '@rxkeeper/core/toolkit';
import { createEnsemble, type ProxyCommand } from '@rxkeeper/testing';
import { nativeDriver } from '@rxkeeper/native';
import { NO_FAULTS, type Connection } from '../../../packages/testing/src/memory/connection';
import { uniquePath, until, useServer } from '../../support/server';
import { Peer } from './peer';

/** A connected peer, and the network between it and its server. */
interface Client {
  peer: Peer;
  cut(): void;
  blackHole(): void;
  heal(): void;
  lose(of: 'request' | 'reply', command: ProxyCommand): void;
}
type Open = (options?: Partial<DriverOptions>) => Promise<Client>;

const LIMIT = 10_000;
const server = useServer({ systemProperties: { 'jute.maxbuffer': String(LIMIT) } });
const ensemble = createEnsemble({ containerCheckIntervalMs: 100, maxRequestBytes: LIMIT });

const openOnServer =
  (driver: Driver): Open =>
  async (options) => {
    const proxy = await server.proxy();
    return {
      peer: new Peer(driver, proxy.connectString, options),
      cut: () => proxy.cut(),
      blackHole: () => proxy.blackHole(),
      heal: () => proxy.heal(),
      lose: (of, command) => void (of === 'reply' ? proxy.loseNextReply(command) : proxy.loseNextRequest(command)),
    };
  };

// The ensemble's fault methods take a session, and these tests are below that level.
const openInMemory: Open = async (options) => {
  const peer = new Peer(ensemble.options.driver!, 'unused:2181', options);
  const connection = peer.connection as Connection;
  return {
    peer,
    cut: () => connection.change({ disconnected: true }),
    blackHole: () => connection.change({ blackHoled: true }),
    heal: () => connection.change(NO_FAULTS),
    lose: (of, command) => void connection.losses.add({ of, command }),
  };
};

const create = (path: string, mode: Mode = 'persistent', ttlMs?: number) =>
  ({ command: 'create', path, data: Buffer.alloc(0), mode, ttlMs }) as const;
const set = (path: string, text = 'new', version = -1) =>
  ({ command: 'set', path, data: Buffer.from(text), version }) as const;
const remove = (path: string) => ({ command: 'delete', path, version: -1 }) as const;
const get = (path: string, watch = false) => ({ command: 'get', path, watch }) as const;
const exists = (path: string, watch = false) => ({ command: 'exists', path, watch }) as const;
const children = (path: string, watch = false) => ({ command: 'children', path, watch }) as const;
const multi = (...operations: DriverOperation[]) =>
  ({ command: 'multi', path: operations[0]!.path, operations }) as const;
const sync = { command: 'sync', path: '/' } as const;
const ANN = { auth: [{ scheme: 'digest', credential: 'ann:secret' }] };
const SHORT = { sessionTimeoutMs: 3_000 };

describe.each([
  ['the wire driver', wireDriver, openOnServer(wireDriver)],
  ['the native driver', nativeDriver, openOnServer(nativeDriver)],
  ['the in-memory ensemble', ensemble.options.driver!, openInMemory],
])('%s', (_, driver, openClient) => {
  const peers: Peer[] = [];
  afterAll(() => Promise.all(peers.map((peer) => peer.close())));

  const open: Open = async (options) => {
    const client = await openClient(options);
    peers.push(client.peer);
    await client.peer.heard('connected');
    return client;
  };
  /** Two sessions and an empty folder. */
  const setUp = async (options?: Partial<DriverOptions>): Promise<Client & { other: Peer; root: string }> => {
    const { peer: other } = await open();
    const root = await other.must(create(uniquePath()));
    return { ...(await open(options)), other, root };
  };
  const gone = (peer: Peer, path: string) => until(async () => (await peer.send(exists(path))).error === 'NO_NODE');

  test.concurrent('connects with a hexadecimal id of its own and the timeout that was asked for', async () => {
    const { peer, other } = await setUp({ sessionTimeoutMs: 20_000 });
    expect(peer.id).toMatch(/^[1-9a-f][0-9a-f]+$/);
    expect(peer.id).not.toBe(other.id);
    expect(peer.timeoutMs).toBe(20_000);
  });

  test.concurrent('never calls back from within open, send or close', async () => {
    const { peer } = await open();
    const fresh = new Peer(driver, server.connectString);
    peers.push(fresh);
    expect(fresh.log).toEqual([]);
    const reply = peer.send(sync);
    expect(peer.log).toEqual(['connected']);
    await reply;
    const closed = jest.fn();
    peers.splice(peers.indexOf(peer), 1);
    peer.connection.close(closed);
    expect(closed).not.toHaveBeenCalled();
    await until(() => closed.mock.calls.length > 0);
  });

  test.concurrent('has the built-in nodes, and refuses to delete them', async () => {
    const { peer } = await open();
    expect((await peer.must(children('/zookeeper'))).names.sort()).toEqual(['config', 'quota']);
    expect((await peer.send(create('/'))).error).toBe('NODE_EXISTS');
    expect((await peer.send(remove('/zookeeper/quota'))).error).toBe('INVALID_ARGUMENT');
  });

  test.concurrent('executes and answers the requests of a session in order', async () => {
    const { peer, root } = await setUp();
    const path = `${root}/a`;
    await Promise.all(
      [get(path), create(path), set(path), get(path), remove(path), get(path)].map((it) => peer.send(it)),
    );
    expect(peer.log.slice(1).map((entry) => entry.replace(` ${path}`, ''))).toEqual([
      ...['get: NO_NODE', 'create: ok', 'set: ok', 'get: ok', 'delete: ok', 'get: NO_NODE'],
    ]);
  });

  test.concurrent('sends the data that a buffer held at the time, and hands out copies', async () => {
    const { peer, root } = await setUp();
    const request = set(root, 'abc');
    const written = peer.must(request);
    request.data.fill(0);
    await written;
    (await peer.must(get(root))).data.fill(0);
    expect((await peer.must(get(root))).data.toString()).toBe('abc');
  });

  test.concurrent('numbers a sequential node by the children ever made, and starts again in a new parent', async () => {
    const { peer, root } = await setUp();
    await peer.must(remove(await peer.must(create(`${root}/plain`))));
    expect(await peer.must(create(`${root}/`, 'ephemeral-sequential'))).toBe(`${root}/0000000001`);
    expect(await peer.must(exists(root))).toMatchObject({ cversion: 3, numChildren: 1 });
    await peer.must(remove(`${root}/0000000001`));
    await peer.must(remove(root));
    await peer.must(create(root));
    expect(await peer.must(create(`${root}/n-`, 'persistent-sequential'))).toBe(`${root}/n-0000000000`);
  });

  test.concurrent('fires a watch once, and before the changed data can be read', async () => {
    const { peer, other, root } = await setUp();
    await peer.must(get(root, true));
    await other.must(set(root, 'one'));
    await other.must(set(root, 'two'));
    expect((await peer.must(get(root))).data.toString()).toBe('two');
    expect(peer.log.slice(2)).toEqual([`changed ${root}`, `get ${root}: ok`]);
  });

  test.concurrent('a set with an impossible version changes nothing and fires no watch', async () => {
    const { peer, root } = await setUp();
    const before = await peer.must(get(root, true));
    expect((await peer.send(set(root, 'new', -2))).error).toBe('BAD_VERSION');
    expect(await peer.must(get(root))).toEqual(before);
    expect(peer.events).toEqual([]);
  });

  test.concurrent('removes the ephemeral nodes of a session when it closes', async () => {
    const { peer, other, root } = await setUp();
    const path = await peer.must(create(`${root}/e`, 'ephemeral'));
    expect((await other.must(exists(path, true))).ephemeralOwner).toBe(peer.id);
    await peer.close();
    await other.heard(`deleted ${path}`);
    expect((await other.must(children(root))).names).toEqual([]);
  });

  test.concurrent('removes a container that has become empty, but not one that was never used', async () => {
    const { peer, root } = await setUp();
    for (const name of ['unused', 'outer', 'outer/inner']) await peer.must(create(`${root}/${name}`, 'container'));
    await peer.must(remove(await peer.must(create(`${root}/outer/inner/child`))));
    await gone(peer, `${root}/outer`);
    expect((await peer.must(children(root))).names).toEqual(['unused']);
  });

  test.concurrent('removes a node whose time to live is over, once it has no children', async () => {
    const { peer, root } = await setUp();
    await Promise.all([
      peer.must(create(`${root}/parent`, 'persistent', 2_000)),
      peer.must(create(`${root}/parent/child`)),
      peer.must(create(`${root}/alone`, 'persistent', 2_200)),
    ]);
    await gone(peer, `${root}/alone`);
    await peer.must(remove(`${root}/parent/child`));
    await gone(peer, `${root}/parent`);
  });

  test.concurrent('keeps a node to those who authenticated, also after a reconnection', async () => {
    const { peer, other, root, cut, heal } = await setUp(ANN);
    await peer.must({
      command: 'setAcl',
      path: root,
      version: 0,
      acl: [{ scheme: 'auth', id: '', permissions: ['read'] }],
    });
    expect((await other.send(get(root))).error).toBe('NO_AUTH');
    cut();
    await peer.heard('disconnected');
    heal();
    await peer.heard('connected', 2);
    expect((await peer.must(get(root))).stat.aversion).toBe(1);
  });

  test.concurrent('ends a session whose authentication scheme is unknown', async () => {
    const { peer } = await openClient({ auth: [{ scheme: 'unknown', credential: 'x' }] });
    peers.push(peer);
    await peer.heard('AUTH_FAILED');
    expect(peer.log.at(-1)).toBe('AUTH_FAILED');
  });

  test.concurrent('on reconnecting fires the watches that missed a change, and keeps the others', async () => {
    const { peer, other, root, cut, heal } = await setUp();
    for (const name of ['changed', 'deleted', 'same']) await other.must(create(`${root}/${name}`));
    for (const name of ['changed', 'deleted', 'same', 'created', 'fleeting'])
      await peer.send(exists(`${root}/${name}`, true));
    await peer.must(children(root, true));
    await peer.must(children(`${root}/deleted`, true));
    const { id } = peer;
    cut();
    await peer.heard('disconnected');
    await other.must(set(`${root}/changed`));
    await other.must(remove(`${root}/deleted`));
    await other.must(create(`${root}/created`));
    await other.must(remove(await other.must(create(`${root}/fleeting`))));
    heal();
    await peer.heard('connected', 2);
    await peer.must(sync);
    expect(peer.id).toBe(id);
    expect(peer.events.splice(0).sort()).toEqual([
      `changed ${root}/changed`,
      `children ${root}`,
      `created ${root}/created`,
      `deleted ${root}/deleted`,
    ]);
    await other.must(set(`${root}/same`));
    await other.must(create(`${root}/fleeting`));
    await peer.must(sync);
    expect(peer.events).toEqual([`changed ${root}/same`, `created ${root}/fleeting`]);
  });

  test.concurrent.each([
    ['reply', ['a']],
    ['request', []],
  ] as const)('after a lost %s says disconnected, fails the request, and never sends it again', async (of, names) => {
    const { peer, root, lose } = await setUp();
    lose(of, 'create');
    await peer.send(create(`${root}/a`, 'ephemeral'));
    await peer.heard('connected', 2);
    expect(peer.log).toEqual(['connected', 'disconnected', `create ${root}/a: CONNECTION_LOSS`, 'connected']);
    expect((await peer.must(children(root))).names).toEqual(names);
  });

  test.concurrent(
    'in a black hole says disconnected, loses its nodes, and learns of the expiry afterwards',
    async () => {
      const { peer, other, root, blackHole, heal } = await setUp(SHORT);
      const path = await peer.must(create(`${root}/e`, 'ephemeral'));
      await other.must(exists(path, true));
      blackHole();
      await Promise.all([peer.heard('disconnected'), other.heard(`deleted ${path}`)]);
      expect(peer.log).not.toContain('SESSION_EXPIRED');
      heal();
      await peer.heard('SESSION_EXPIRED');
      expect(peer.log.slice(2)).toEqual(['disconnected', 'SESSION_EXPIRED']);
    },
  );

  test.concurrent(
    "loses the connection, but not the session, to a request one byte over the server's limit",
    async () => {
      const { peer, root } = await setUp();
      const fits = 'x'.repeat(LIMIT - 20 - root.length);
      await peer.must(set(root, fits));
      expect((await peer.send(set(root, `${fits}x`))).error).toBe('CONNECTION_LOSS');
      await peer.heard('connected', 2);
      expect((await peer.must(exists(root))).version).toBe(1);
    },
  );

  // The comparison with a server covers what the optional abilities do while nothing fails.
  if (driver === nativeDriver) return;

  test.concurrent.each([
    ['reply', 'delete', ['b']],
    ['request', 'multi', ['a']],
  ] as const)('a multi whose %s is lost, as a %s, takes effect whole or not at all', async (of, command, names) => {
    const { peer, root, lose } = await setUp();
    await peer.must(create(`${root}/a`));
    lose(of, command);
    const move = multi(create(`${root}/b`, 'persistent', 600_000), set(root), remove(`${root}/a`));
    expect(await peer.submit(move)).toEqual({ error: 'CONNECTION_LOSS' });
    await peer.heard('connected', 2);
    expect((await peer.must(children(root))).names).toEqual(names);
  });

  test.concurrent(
    'a lost get is found in a multiRead, and not in what the driver sends on its own account',
    async () => {
      const { peer, root, lose } = await setUp();
      lose('reply', 'get');
      lose('reply', 'multiRead');
      const read = { command: 'multiRead', path: root, paths: [root, `${root}/missing`] } as const;
      for (const connections of [2, 3]) {
        expect((await peer.submit(read)).error).toBe('CONNECTION_LOSS');
        await peer.heard('connected', connections);
      }
      expect(await peer.submit(read)).toMatchObject({ result: [{ data: Buffer.alloc(0) }, 'NO_NODE'] });
    },
  );

  test.concurrent('does not set a watch again that was removed, before or during a disconnection', async () => {
    const { peer, other, root, cut, heal } = await setUp();
    const paths = ['before', 'during', 'kept'].map((name) => `${root}/${name}`);
    for (const path of paths) await peer.send(exists(path, true));
    void peer.submit({ command: 'unwatch', kind: 'data', path: paths[0]! });
    cut();
    await peer.heard('disconnected');
    void peer.submit({ command: 'unwatch', kind: 'data', path: paths[1]! });
    heal();
    await peer.heard('connected', 2);
    for (const path of paths) await other.must(create(path));
    await peer.must(sync);
    expect(peer.events).toEqual([`created ${root}/kept`]);
  });
});
