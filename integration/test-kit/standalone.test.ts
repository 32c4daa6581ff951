import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { startZooKeeper } from '@rxkeeper/testing';
import * as ports from '../../packages/testing/src/real/ports';
import { sessionKey, uniquePath, until, useServer } from '../support/server';
import { CONTAINER, NO_NODE, OK, openWireClient } from './wire-client';

const server = useServer({ tickTimeMs: 150 });
const invalid = (name: string) =>
  expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(name) });
afterEach(() => jest.restoreAllMocks());

test('a server listens on the loopback address, with the options it was given', async () => {
  const conf = await server.zookeeper.servers[0].command('conf');
  expect(conf).toContain('tickTime=150');
  expect(server.connectString).toMatch(/^127\.0\.0\.1:\d+$/);
  expect(await (await server.zookeeper.leader()).role()).toBe('standalone');
});

test('a killed server comes back on its port with its data, also when restarts overlap', async () => {
  const [only] = server.zookeeper.servers;
  const [client, path] = [await openWireClient(only.address), uniquePath()];
  await client.create(path);
  await only.kill();
  await client.closed;
  expect(await only.role()).toBe('down');
  await Promise.all([only.restart(), only.restart()]);
  expect(await (await openWireClient(only.address)).exists(path)).toBe(OK);
});

test('an emptied container is removed long before the default minute is up', async () => {
  const [client, path] = [await openWireClient(server.connectString), uniquePath()];
  expect([await client.create(path, CONTAINER), await client.create(`${path}/child`)]).toEqual([OK, OK]);
  await client.delete(`${path}/child`);
  await until(async () => (await client.exists(path)) === NO_NODE, { timeoutMs: 20_000 });
});

test('the counters tell requests from pings, and show who watches what', async () => {
  const [busy, idle] = [await openWireClient(server.connectString), await openWireClient(server.connectString)];
  const path = uniquePath();
  await idle.exists(path, true);
  expect(await server.watchers()).toEqual(new Map([[path, [sessionKey(idle.sessionId)]]]));
  expect(await server.watchSummary()).toEqual({ connections: 1, paths: 1, watches: 1 });

  const traffic = await server.traffic(async () => {
    await idle.ping();
    await idle.ping();
    await Promise.all([busy.exists(path), busy.create(path), busy.create(path)]);
  });
  expect(traffic).toMatchObject({ requests: 3, pings: 2, writes: 2, watchEvents: 1 });
  expect([traffic.requestsOf(busy.sessionId), traffic.requestsOf(idle.sessionId)]).toEqual([3, 0]);
});

describe('a port that is taken before the server binds it', () => {
  async function expectAnotherPortThan(port: number): Promise<void> {
    jest.spyOn(ports, 'freePorts').mockResolvedValueOnce([port, port, port]);
    const zookeeper = await startZooKeeper();
    try {
      expect(ports.freePorts).toHaveBeenCalledTimes(2);
      expect(zookeeper.connectString).not.toBe(`127.0.0.1:${port}`);
      expect(await zookeeper.servers[0].command('ruok')).toBe('imok');
    } finally {
      await zookeeper.stop();
    }
  }

  test('by another program is given up for a new one', async () => {
    const squatter = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(squatter, 'listening');
    await expectAnotherPortThan((squatter.address() as AddressInfo).port).finally(() => squatter.close());
  });

  test('by another ZooKeeper is not mistaken for ours', () =>
    expectAnotherPortThan(Number(server.connectString.split(':')[1])));
});

test('a server that cannot start fails at once, with its own words', async () => {
  await expect(
    startZooKeeper({ systemProperties: { 'zookeeper.serverCnxnFactory': 'NoSuchFactory' } }),
  ).rejects.toThrow(/not running: exit code.*NoSuchFactory/s);
});

test('a start that takes too long names the option that bounds it', async () => {
  await expect(startZooKeeper({ startTimeoutMs: 1 })).rejects.toThrow('Waited 1 ms (startTimeoutMs)');
});

test('a stopped ZooKeeper can be stopped again, but not restarted', async () => {
  const zookeeper = await startZooKeeper();
  await Promise.all([zookeeper.stop(), zookeeper.stop()]);
  expect(await zookeeper.servers[0].role()).toBe('down');
  await expect(zookeeper.servers[0].restart()).rejects.toEqual(invalid('stopped'));
  await expect(zookeeper.leader()).rejects.toEqual(invalid('stopped'));
});

test('bad arguments are refused by name', async () => {
  await expect(startZooKeeper({ servers: 2 as never })).rejects.toEqual(invalid('servers'));
  await expect(startZooKeeper({ tickTimeMs: 0 })).rejects.toEqual(invalid('tickTimeMs'));
  await expect(startZooKeeper({ tickTime: 100 } as never)).rejects.toEqual(invalid('tickTime'));
  await expect(startZooKeeper({ systemProperties: { 'a=b': 'c' } })).rejects.toEqual(invalid('systemProperties'));
  await expect(server.zookeeper.servers[0].command('status')).rejects.toEqual(invalid('word'));
  await expect(server.zookeeper.servers[0].isolate()).rejects.toEqual(invalid('servers: 3'));
});
