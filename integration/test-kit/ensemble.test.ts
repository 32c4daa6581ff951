import type { TestServer } from '@rxkeeper/testing';
import { uniquePath, until, useServer } from '../support/server';
import { NO_NODE, OK, openWireClient } from './wire-client';

const server = useServer({ servers: 3, syncLimitTicks: 15 });
const others = (than: TestServer) => server.zookeeper.servers.filter((it) => it !== than);
const roles = async (servers: readonly TestServer[]) => (await Promise.all(servers.map((it) => it.role()))).sort();

test('an ensemble starts with a leader and two followers', async () => {
  expect(await roles(server.zookeeper.servers)).toEqual(['follower', 'follower', 'leader']);
  expect(server.connectString.split(',')).toHaveLength(3);
});

test('an isolated leader still answers reads, is replaced, and catches up when it rejoins', async () => {
  const [old, path] = [await server.zookeeper.leader(), uniquePath()];
  const stale = await openWireClient(old.address);
  await old.isolate();
  expect(await stale.exists(path)).toBe(NO_NODE);
  expect(await stale.create(`${path}-lost`)).toBe('dropped');

  const next = await server.zookeeper.leader();
  expect(next).not.toBe(old);
  expect(await (await openWireClient(next.address)).create(path)).toBe(OK);
  expect(await old.role()).toBe('looking');

  await old.rejoin();
  await server.zookeeper.leader();
  const fresh = await openWireClient(old.address);
  await until(async () => (await fresh.exists(path)) === OK);
});

test('an isolated server forms no quorum with another until it rejoins', async () => {
  const [first, second, third] = server.zookeeper.servers as [TestServer, TestServer, TestServer];
  await first.isolate();
  await third.kill();
  await until(async () => String(await roles([first, second])) === 'looking,looking');
  await first.rejoin();
  await server.zookeeper.leader();
  expect(await roles([first, second])).toEqual(['follower', 'leader']);
});

test('a lost quorum is regained by restarting servers one after the other', async () => {
  const leader = await server.zookeeper.leader();
  const path = uniquePath();
  await (await openWireClient(leader.address)).create(path);
  await Promise.all(server.zookeeper.servers.map((it) => it.kill()));

  const [a, b] = others(leader) as [TestServer, TestServer];
  await a.restart();
  expect(await a.role()).toBe('looking');
  await b.restart();
  expect(await (await openWireClient(b.address)).exists(path)).toBe(OK);
  await leader.restart();
  expect(await leader.role()).toBe('follower');
});
