import net, { createServer, type AddressInfo, type Socket } from 'node:net';
import { Pulse } from '../../../packages/core/src/wire/pulse';
import { until } from '../../support/server';
import { named, resolveWith } from './mock-resolver';
import { useMocks } from './mock-server';
import { usePeers } from './wire-peer';

const open = usePeers();
const { listen, mock } = useMocks();

afterEach(() => jest.restoreAllMocks());

/** Hangs up on a session, and answers `srvr` with `status`. */
const turnAway = (status: string) => (socket: Socket) =>
  socket.once('data', (chunk) => socket.end(chunk.includes('srvr') ? status : ''));

test.each<[string, (socket: Socket) => void, RegExp]>([
  ['says nothing', () => undefined, /no answer for \d+ ms/],
  ['hangs up on everything', (socket) => socket.destroy(), /closed the connection at once.*maxClientCnxns/],
  ['has no quorum', turnAway('This ZooKeeper instance is not currently serving requests\n'), /has no quorum/],
  ['speaks HTTP', (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'), /not a ZooKeeper/],
  ['echoes', (socket) => socket.pipe(socket), /not a ZooKeeper/],
  ['sends a TLS alert', (socket) => socket.write(Buffer.of(21, 3, 3, 0, 2, 2, 70)), /expects TLS/],
])('a server that %s is named with that cause, and tried again', async (_, onSocket, reason) => {
  let connections = 0;
  const server = await listen((socket) => (connections++, onSocket(socket)));
  const peer = open(server, { sessionTimeoutMs: 3000 });
  expect((await peer.fault(reason)).server).toBe(server);
  const before = connections;
  await until(() => connections > before);
  expect(peer.log).toEqual([]);
});

test('a port on which nobody listens any more has refused', async () => {
  const gone = createServer();
  await new Promise<void>((resolve) => gone.listen(0, '127.0.0.1', resolve));
  const server = `127.0.0.1:${(gone.address() as AddressInfo).port}`;
  await new Promise((resolve) => gone.close(resolve));
  expect(await open(server).fault(/refused/)).toEqual({ server, reason: 'the connection was refused' });
});

test('a socket that the runtime refuses to open is a cause, not a crash', async () => {
  const { address } = await mock();
  jest.spyOn(net, 'connect').mockImplementationOnce(() => {
    throw Object.assign(new Error('denied'), { code: 'ERR_ACCESS_DENIED' });
  });
  const peer = await open(address).heard('connected');
  expect(peer.faults).toEqual([{ server: address, reason: 'the connection failed with ERR_ACCESS_DENIED' }]);
});

test('a follower that is behind is named as such, and waited for', async () => {
  const [server, lagging] = [await mock(), await listen(turnAway('Zxid: 0x0\nMode: follower\n'))];
  const peer = await open('', { servers: [server.address, lagging] }).heard('connected');
  server.hangUp();
  expect((await peer.fault(/behind: it is at zxid 0x0, and the session has seen 0x1$/)).server).toBe(lagging);
  await peer.heard('connected', 2);
});

test('a name that is unknown among good ones does no harm, and is looked up anew on each round', async () => {
  const { address } = await mock();
  let isKnown = false;
  const asked = resolveWith((name) => (name === 'late.test' && isKnown ? ['127.0.0.1'] : 'ENOTFOUND'));
  const servers = [named(address, 'never.test'), named(address, 'late.test')];
  const peer = open('', { servers });
  await until(() => peer.faults.length >= 4);
  isKnown = true;
  await peer.heard('connected');
  expect(new Set(asked.slice(0, 2))).toEqual(new Set(['never.test', 'late.test']));
  expect(peer.faults).toEqual(
    expect.arrayContaining(servers.map((server) => ({ server, reason: 'the name was not found' }))),
  );
});

test('while DNS is silent, a session reconnects to the address that it knew', async () => {
  const server = await mock();
  const asked = resolveWith(() => (asked.length === 1 ? ['127.0.0.1'] : undefined));
  const peer = await open(named(server.address, 'zk.test')).heard('connected');
  server.hangUp();
  await peer.heard('connected', 2);
  expect(asked).toEqual(['zk.test', 'zk.test']);
});

test('the pause between rounds grows', async () => {
  const times: number[] = [];
  resolveWith(() => (times.push(performance.now()), 'ENOTFOUND'));
  open('zk.test:2181');
  await until(() => times.length >= 6);
  expect(times[5]! - times[4]!).toBeGreaterThan(150);
});

test('so does the pause after connections that each break as soon as they are made', async () => {
  const times: number[] = [];
  const server = await mock({
    multiRead: ({ reply, socket }) => (times.push(performance.now()), reply(), socket.end()),
  });
  await open(server.address).heard('connected', 9);
  expect(times[8]! - times[0]!).toBeGreaterThan(190);
});

test('patience with a silent server grows with each round that had one, and not with those that failed at once', async () => {
  const patience = jest.spyOn(Pulse.prototype, 'keep');
  const server = await listen(() => undefined);
  const asked = resolveWith((name) => (asked.length <= 8 || name === 'gone.test' ? 'ENOTFOUND' : ['127.0.0.1']));
  open(server, { servers: [named(server, 'zk.test'), named(server, 'gone.test')], sessionTimeoutMs: 3000 });
  await until(() => patience.mock.calls.length >= 2);
  expect(patience.mock.calls.slice(0, 2)).toEqual([[1000], [2000]]);
});

test('a long session timeout does not make a silent server cost more than 5 s at first', async () => {
  const patience = jest.spyOn(Pulse.prototype, 'keep');
  open(await listen(() => undefined), { sessionTimeoutMs: 90_000 });
  expect(await until(() => patience.mock.calls[0])).toEqual([5000]);
});
