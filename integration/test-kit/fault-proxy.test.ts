import { startFaultProxy } from '@rxkeeper/testing';
import { sessionKey, uniquePath, until, useServer } from '../support/server';
import { NO_NODE, OK, openWireClient } from './wire-client';

const server = useServer();

async function setUp() {
  const proxy = await server.proxy();
  const [client, witness] = [await openWireClient(proxy.connectString), await openWireClient(server.connectString)];
  return { proxy, client, witness, path: uniquePath() };
}

test('a drop ends the connection and lets the next one in', async () => {
  const { proxy, client, path } = await setUp();
  proxy.drop();
  await client.closed;
  expect(await (await openWireClient(proxy.connectString)).create(path)).toBe(OK);
});

test('a cut ends the connection and turns new ones away until it is healed', async () => {
  const { proxy, client, path } = await setUp();
  proxy.cut();
  await client.closed;
  await expect(openWireClient(proxy.connectString)).rejects.toThrow('dropped');
  proxy.heal();
  expect(await (await openWireClient(proxy.connectString)).create(path)).toBe(OK);
});

test('a black hole holds requests and new connections back, and healing delivers them', async () => {
  const { proxy, client, witness, path } = await setUp();
  proxy.blackHole();
  const heard = jest.fn();
  const [created, opened] = [client.create(path), openWireClient(proxy.connectString)];
  void Promise.race([created, opened]).then(heard);
  for (let trip = 0; trip < 50; trip++) expect(await witness.exists(path)).toBe(NO_NODE);
  expect(heard).not.toHaveBeenCalled();
  proxy.heal();
  expect(await created).toBe(OK);
  expect(await (await opened).exists(path)).toBe(OK);
});

test('the server hears that a client hung up only when the black hole ends', async () => {
  const { proxy, client, witness } = await setUp();
  const connected = async () => (await server.connections()).has(sessionKey(client.sessionId));
  proxy.blackHole();
  client.destroy();
  for (let trip = 0; trip < 50; trip++) await witness.ping();
  expect(await connected()).toBe(true);
  proxy.heal();
  await until(async () => !(await connected()));
});

test('a delay applies to both directions, and ending it keeps the order', async () => {
  const { proxy, client, witness, path } = await setUp();
  proxy.delay(100);
  const sent = performance.now();
  await client.ping();
  expect(performance.now() - sent).toBeGreaterThanOrEqual(200);

  const created = client.create(path);
  await witness.ping();
  proxy.heal();
  expect(await Promise.all([created, client.exists(path)])).toEqual([OK, OK]);
});

test('a request whose reply is lost takes effect, and earlier replies arrive', async () => {
  const { proxy, client, witness, path } = await setUp();
  const lost = proxy.loseNextReply('create');
  expect(await Promise.all([client.exists(path), client.create(path)])).toEqual([NO_NODE, 'dropped']);
  await lost;
  expect(await witness.exists(path)).toBe(OK);
  expect(await (await openWireClient(proxy.connectString)).create(`${path}/next`)).toBe(OK);
});

test('a lost request has no effect, nor have those behind it', async () => {
  const { proxy, client, witness, path } = await setUp();
  const lost = proxy.loseNextRequest('create');
  expect(await Promise.all([client.create(path), client.create(path)])).toEqual(['dropped', 'dropped']);
  await lost;
  expect(await witness.create(path)).toBe(OK);
});

test('a loss with no command passes over handshakes and pings', async () => {
  const { proxy, path } = await setUp();
  void proxy.loseNextReply();
  const client = await openWireClient(proxy.connectString);
  expect(await client.ping()).toBe(OK);
  expect(await client.exists(path)).toBe('dropped');
});

test.each([['/jobs'], [/s\/1$/g]])('a loss for the path %s passes over other paths', async (path) => {
  const { proxy, client } = await setUp();
  void proxy.loseNextReply('exists', { path });
  expect(await client.exists('/jobs-old')).toBe(NO_NODE);
  expect(await client.exists('/jobs/1')).toBe('dropped');
});

test('a loss can leave the proxy cut', async () => {
  const { proxy, client, path } = await setUp();
  void proxy.loseNextReply('create', { cut: true });
  expect(await client.create(path)).toBe('dropped');
  await expect(openWireClient(proxy.connectString)).rejects.toThrow('dropped');
  proxy.heal();
  expect(await (await openWireClient(proxy.connectString)).exists(path)).toBe(OK);
});

test('stopping closes all, and tells whoever waits for a loss that it never came', async () => {
  const { proxy, client } = await setUp();
  const lost = proxy.loseNextReply('delete');
  await proxy.stop();
  await proxy.stop();
  await client.closed;
  await expect(lost).rejects.toThrow('stopped before it saw a matching delete');
  await expect(openWireClient(proxy.connectString)).rejects.toThrow('dropped');
});

test('each server of the target gets a port, and the chroot is kept', async () => {
  const proxy = await server.proxy(`${server.connectString}, ${server.connectString}/shop`);
  expect(proxy.connectString).toMatch(/^127\.0\.0\.1:(\d+),127\.0\.0\.1:(?!\1\/)\d+\/shop$/);
});

test('bad arguments are refused by name', async () => {
  const invalid = (name: string) =>
    expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(name) });
  for (const target of ['', '127.0.0.1:0', '127.0.0.1:70000', '127.0.0.1:1,', undefined]) {
    await expect(startFaultProxy(target as string)).rejects.toEqual(invalid('target'));
  }
  const proxy = await server.proxy();
  expect(() => proxy.delay(-1)).toThrow(invalid('ms'));
  expect(() => proxy.delay(NaN)).toThrow(invalid('ms'));
  await expect(proxy.loseNextReply('getData' as never)).rejects.toEqual(invalid('command'));
  await expect(proxy.loseNextRequest('get', { path: 'jobs' })).rejects.toEqual(invalid('path'));
  await expect(proxy.loseNextRequest('get', { paht: '/' } as never)).rejects.toEqual(invalid('paht'));
});
