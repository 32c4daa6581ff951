import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { watchChildren, watchData, watchExists } from '@rxkeeper/core';
import { catchError, EMPTY, map, type Observable } from 'rxjs';
import { sessionKey, uniquePath, until, useServer } from '../../support/server';
import { reaches, useSessions } from '../../support/sessions';

const open = useSessions();
const server = useServer();

/** The values of `source`, then its error's code. */
function record<T>(source: Observable<T>): unknown[] {
  const seen: unknown[] = [];
  source.pipe(catchError((error: { code: string }) => (seen.push(error.code), EMPTY))).subscribe((it) => seen.push(it));
  return seen;
}

test.concurrent('each kind of watch hears of what it missed, and those that missed nothing still work', async () => {
  const [proxy, root, writer] = [await server.proxy(), uniquePath(), open(server.connectString)];
  const session = open(proxy.connectString);
  for (const name of ['changed', 'deleted', 'parent', 'quiet'])
    await writer.create(`${root}/${name}`, 'a', { parents: true });
  const data = (name: string) =>
    record(watchData(session, `${root}/${name}`).pipe(map((node) => node?.data.toString())));
  const seen = {
    changed: data('changed'),
    deleted: data('deleted'),
    quiet: data('quiet'),
    created: record(watchExists(session, `${root}/created`)),
    absent: record(watchExists(session, `${root}/absent`)),
    parent: record(watchChildren(session, `${root}/parent`)),
    childless: record(watchChildren(session, `${root}/quiet`)),
  };
  await until(() => Object.values(seen).every((values) => values.length === 1));

  proxy.cut();
  await writer.set(`${root}/changed`, 'b');
  await writer.delete(`${root}/deleted`);
  await writer.create(`${root}/created`);
  await writer.create(`${root}/parent/x`);
  proxy.heal();
  await until(() => [seen.changed, seen.deleted, seen.created, seen.parent].every((values) => values.length === 2));
  await writer.set(`${root}/quiet`, 'b');
  await writer.create(`${root}/quiet/y`);
  await writer.create(`${root}/absent`);
  await until(() => Object.values(seen).every((values) => values.length === 2));

  expect(seen).toEqual({
    changed: ['a', 'b'],
    deleted: ['a', undefined],
    quiet: ['a', 'b'],
    created: [false, true],
    absent: [false, true],
    parent: [[], ['x']],
    childless: [[], ['y']],
  });
});

test.concurrent('a session with over 1 MB of watched paths reconnects, with all its watches', async () => {
  const [proxy, root] = [await server.proxy(), uniquePath()];
  const session = open(proxy.connectString);
  const paths = Array.from({ length: 120 }, (_, i) => `${root}-${i}-${'x'.repeat(10_000)}`);
  const seen = paths.map((path) => record(watchExists(session, path)));
  await until(() => seen.every((values) => values.length === 1));
  proxy.cut();
  await reaches(session, 'suspended');
  proxy.heal();
  await session.sync('/');

  const writer = open(server.connectString);
  await Promise.all(paths.map((path) => writer.create(path, '', { mode: 'ephemeral' })));
  await until(() => seen.every((values) => values.length === 2));
  expect(seen).toEqual(paths.map(() => [false, true]));
});

test.concurrent('the session is suspended before the requests in flight fail, in their order', async () => {
  const [proxy, path] = [await server.proxy(), uniquePath()];
  const session = open(proxy.connectString);
  await session.create(path);
  const seen = record(session.state$);
  void proxy.loseNextRequest('set', { path, cut: true });
  for (const name of ['first', 'second']) {
    session.rx.set(path, name).subscribe({ error: ({ code }: { code: string }) => seen.push(`${name} ${code}`) });
  }
  await until(() => seen.length === 4);
  expect(seen).toEqual(['connected', 'suspended', 'first CONNECTION_LOSS', 'second CONNECTION_LOSS']);
});

test.concurrent('reads of ACLs fail with the connection, also those that wait their turn', async () => {
  const proxy = await server.proxy();
  const session = open(proxy.connectString);
  await reaches(session, 'connected');
  void proxy.loseNextRequest('getAcl', { cut: true });
  const reads = await Promise.allSettled([session.getAcl('/'), session.getAcl('/'), session.getAcl('/')]);
  expect(reads).toMatchObject(reads.map(() => ({ reason: { code: 'CONNECTION_LOSS' } })));
  proxy.heal();
  await reaches(session, 'connected');
  expect((await session.getAcl('/')).acl).toHaveLength(1);
});

test.concurrent('of two servers both are tried, again and again, long before a third of the timeout', async () => {
  const proxies = [await server.proxy(), await server.proxy()];
  const session = open(proxies.map((proxy) => proxy.connectString).join(), { sessionTimeoutMs: 600_000 });
  await reaches(session, 'connected');
  const id = session.id;
  for (const survivor of [...proxies, ...proxies]) {
    for (const proxy of proxies) proxy.cut();
    await reaches(session, 'suspended');
    survivor.heal();
    await reaches(session, 'connected');
  }
  expect(session.id).toBe(id);
});

test.concurrent('a server that goes silent is left for another while the session lives', async () => {
  const [silent, other] = [await server.proxy(), await server.proxy()];
  other.cut();
  const session = open(`${silent.connectString},${other.connectString}`, { sessionTimeoutMs: 12_000 });
  const path = await session.create(uniquePath(), '', { mode: 'ephemeral' });
  silent.blackHole();
  other.heal();
  await reaches(session, 'suspended');
  expect(await session.exists(path)).toMatchObject({ ephemeralOwner: session.id });
});

test.concurrent('a session in a black hole expires without a word from the server', async () => {
  const proxy = await server.proxy();
  const session = open(proxy.connectString, { sessionTimeoutMs: 4000 });
  await reaches(session, 'connected');
  const seen = record(session.state$);
  proxy.blackHole();
  await until(() => seen.length === 3);
  expect(seen).toEqual(['connected', 'suspended', 'SESSION_EXPIRED']);
});

test.concurrent('a session that the server has expired learns it on reconnecting', async () => {
  const proxy = await server.proxy();
  const session = open(proxy.connectString, { sessionTimeoutMs: 3000, expireAfterMs: 600_000 });
  const path = await session.create(uniquePath(), '', { mode: 'ephemeral' });
  const [seen, observer] = [record(session.state$), open(server.connectString)];
  proxy.cut();
  await until(async () => !(await observer.exists(path)), { intervalMs: 100 });
  proxy.heal();
  await until(() => seen.length === 3);
  expect(seen).toEqual(['connected', 'suspended', 'SESSION_EXPIRED']);
});

test.concurrent('a resumed session is not connected until a write of it has been answered', async () => {
  const proxy = await server.proxy();
  const session = open(proxy.connectString, { auth: [{ scheme: 'digest', credential: 'ann:one' }] });
  const before = await session.exists('/');
  const seen = record(session.state$);
  const lost = proxy.loseNextReply('set', { cut: true });
  proxy.drop();
  await lost;
  expect(seen).toEqual(['connected', 'suspended']);
  proxy.heal();
  expect(await session.exists('/')).toMatchObject({ version: before?.version, mzxid: before?.mzxid });
});

test.concurrent('closing ends the session on the server, after the requests that were sent', async () => {
  const [session, observer, path] = [
    open((await server.proxy()).connectString),
    open(server.connectString),
    uniquePath(),
  ];
  const ephemeral = await session.create(uniquePath(), '', { mode: 'ephemeral' });
  const key = sessionKey(session.id);
  session.create(path, Buffer.alloc(1_000_000)).catch(() => undefined);
  await session.close();
  expect(await observer.exists(ephemeral)).toBeUndefined();
  expect(await observer.exists(path)).toMatchObject({ dataLength: 1_000_000 });
  await until(async () => !(await server.connections()).has(key));
});

test.concurrent('a server that drops every connection is tried with pauses, and named in CONNECT_TIMEOUT', async () => {
  let attempts = 0;
  const rude = createServer((socket) => (attempts++, socket.destroy())).listen(0, '127.0.0.1');
  await once(rude, 'listening');
  const address = `127.0.0.1:${(rude.address() as AddressInfo).port}`;
  const error: unknown = await open(address, { connectTimeoutMs: 3000 })
    .exists('/')
    .catch((it: unknown) => it);
  rude.close();
  expect(error).toMatchObject({ code: 'CONNECT_TIMEOUT', message: expect.stringContaining(address) });
  expect(attempts).toBeGreaterThan(1);
  expect(attempts).toBeLessThan(20);
});
