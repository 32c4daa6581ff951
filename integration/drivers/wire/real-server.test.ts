import { cp, rename, rm } from 'node:fs/promises';
import { resolve } from 'node:path';
import { watchData } from '@rxkeeper/core';
import { wireDriver } from '@rxkeeper/core/toolkit';
import { withLock } from '@rxkeeper/locks';
import { uniquePath, until, useServer } from '../../support/server';
import { useSessions } from '../../support/sessions';
import { exists, usePeers } from './wire-peer';

const [open, connect] = [usePeers(), useSessions()];
const server = useServer();
const create = (path: string, data = Buffer.alloc(0)) =>
  ({ command: 'create', path, data, mode: 'ephemeral' }) as const;

test('50 000 watches survive a reconnection, and one that was removed does not', async () => {
  const [proxy, root] = [await server.proxy(), uniquePath()];
  const [peer, other] = [await open(proxy.connectString).heard('connected'), open(server.connectString)];
  const paths = Array.from({ length: 50_000 }, (_, index) => `${root}-${String(index).padStart(20, '0')}`);
  for (const path of paths) peer.connection.send<'exists'>(exists(path, true), () => undefined);
  await peer.send(exists(`${root}-removed`, true));

  proxy.cut();
  await Promise.all([peer.heard('disconnected'), other.heard('connected')]);
  await until(async () => (await server.metrics()).watch_count === 0);
  peer.connection.unwatch!('data', `${root}-removed`, () => undefined);
  await other.must(create(paths[0]!));
  proxy.heal();
  await peer.heard('connected', 2);
  expect(peer.events).toEqual([`created ${paths[0]}`]);
  expect((await server.metrics()).watch_count).toBe(49_999);
  await other.must(create(paths.at(-1)!));
  await peer.heard(`created ${paths.at(-1)}`);
});

test('a reply may be larger than any request', async () => {
  const peer = await open(server.connectString).heard('connected');
  const data = Buffer.alloc(1_000_000, 'rxkeeper');
  const path = await peer.must(create(uniquePath(), data));
  const answer = await new Promise<{ result?: unknown[] }>((done) =>
    peer.connection.multiRead!([path, '/missing', path, path], (it) => done(it as { result?: unknown[] })),
  );
  const found = answer.result?.map((it) => (typeof it === 'string' ? it : data.equals((it as { data: Buffer }).data)));
  expect(found).toEqual([true, 'NO_NODE', true, true]);
});

test('TLS to a plain port is named as a cause', async () => {
  await open(server.connectString, { tls: {} }).fault(/not its secureClientPort/);
});

test('a session never goes back in time with a server that is restored from an older copy', async () => {
  const [zookeeper] = server.zookeeper.servers;
  const setting = async (word: string, name: string): Promise<string> =>
    new RegExp(`^${name}=(.*)$`, 'm').exec(await zookeeper.command(word))![1]!;
  const data = resolve(await setting('envi', 'user.dir'), await setting('conf', 'dataDir'));
  const [config, lock] = [uniquePath('config'), uniquePath('lock')];
  const session = connect(server.connectString, { driver: wireDriver, sessionTimeoutMs: 15_000 });
  await session.create(config, '10');
  const seen: unknown[] = [];
  watchData(session, config).subscribe({
    next: (node) => seen.push(String(node?.data)),
    error: (error: unknown) => seen.push(error),
  });
  await withLock(session, lock, () => cp(data, `${data}-copy`, { recursive: true }));
  for (let count = 0; count < 10; count++) await session.set(config, '30');
  await until(() => seen.at(-1) === '30');
  const before = seen.length;

  await zookeeper.kill();
  await rm(data, { recursive: true });
  await rename(`${data}-copy`, data);
  await zookeeper.restart();
  await until(() => seen.at(-1) !== '30');
  expect(seen.slice(before).filter((it) => it !== '30')).toMatchObject([
    { code: 'SESSION_EXPIRED', message: expect.stringContaining('the server is behind') },
  ]);

  // The copy has the old session and its contender, until that session has timed out once more.
  const successor = connect(server.connectString, { driver: wireDriver });
  expect(String((await withLock(successor, lock, () => successor.get(config))).data)).toBe('10');
});
