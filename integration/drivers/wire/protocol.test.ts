import { execFile } from 'node:child_process';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { until } from '../../support/server';
import { frame, type Request, useMocks } from './mock-server';
import { exists, usePeers } from './wire-peer';

const open = usePeers();
const { listen, mock } = useMocks();
const [NO_NODE, NO_AUTH, THROTTLED] = [-101, -102, -127];
const ignore = (): void => undefined;
const auth = [{ scheme: 'digest', credential: 'ann:secret' }];

afterEach(() => jest.restoreAllMocks());

/** The zxid and the three lists of a `setWatches`. */
function watchesOf({ body }: Request): [bigint, ...string[][]] {
  const paths = (): string[] => body.list(() => body.string());
  return [body.long(), paths(), paths(), paths()];
}

/** Answers a lone check as passed. */
const passCheck = ({ reply }: Request): void => reply({ write: (writer) => writer.int(13).boolean(false).int(0) });

describe('connecting', () => {
  test('a server without multiRead hangs up on the probe alone, and the session goes on without it', async () => {
    const server = await mock({ multiRead: ({ reply, socket }) => (reply({ code: -6, zxid: -1n }), socket.end()) });
    const peer = await open(server.address).heard('connected');
    await peer.must(exists('/a'));
    expect(peer.connection.multiRead).toBeUndefined();
    expect(peer.faults).toEqual([]);
    expect(server.connections).toMatchObject([{ ops: ['multiRead'] }, { sessionId: 0xabcn, ops: ['exists'] }]);

    delete server.on.multiRead;
    server.hangUp();
    await peer.heard('connected', 2);
    expect(peer.connection.multiRead).toBeDefined();
  });

  test('nothing leaves until the credentials are answered, not even a ping or the removal of a watch', async () => {
    const server = await mock();
    const peer = await open(server.address, { auth }).heard('connected');
    await Promise.all([peer.must(exists('/a', true)), peer.must(exists('/b', true))]);
    const held = new Promise<Request>((resolve) => (server.on.auth = resolve));
    server.hangUp();
    const { reply } = await held;
    peer.connection.unwatch!('data', '/b', ignore);
    expect((await peer.send(exists('/c'))).error).toBe('CONNECTION_LOSS');
    reply();
    await peer.heard('connected', 2);
    expect(server.connections[1]!.ops).toEqual(['auth', 'multiRead', 'setWatches']);

    const mute = await mock({ auth: ignore });
    open(mute.address, { auth, sessionTimeoutMs: 300 });
    await until(() => mute.connections.filter(({ ops }) => ops.length > 0).length === 2);
    expect(new Set(mute.connections.flatMap(({ ops }) => ops))).toEqual(new Set(['auth']));
  });

  test('the last zxid comes neither from an event nor from a connection that had yet to set its watches', async () => {
    const restored: ReturnType<typeof watchesOf>[] = [];
    const server = await mock({
      exists: ({ reply }) => reply({ zxid: 7n }),
      multi: passCheck,
      setWatches: (request) => (restored.push(watchesOf(request)) === 1 ? request.socket.end() : request.reply()),
    });
    const peer = await open(server.address).heard('connected');
    await Promise.all([peer.must(exists('/a', true)), peer.must(exists('/b', true))]);
    server.notify(3, '/a', 8n);
    server.on.multiRead = ({ reply }) => reply({ zxid: 9n });
    server.hangUp();
    await peer.heard('connected', 2);
    expect(server.connections.map(({ lastZxid }) => lastZxid)).toEqual([0n, 7n, 7n]);
    expect(restored).toEqual([1, 2].map(() => [7n, ['/b'], [], []]));
  });

  test('after a lost write, but not a lost read, the next server must pass the quorum before it counts', async () => {
    let checks = 0;
    const server = await mock({
      exists: ({ socket }) => socket.end(),
      delete: ({ socket }) => socket.end(),
      multi({ reply, socket }) {
        if (++checks === 1) socket.end();
        else if (checks === 2) reply({ code: THROTTLED });
        else reply({ write: (writer) => writer.int(-1).boolean(false).int(NO_AUTH).int(NO_AUTH) });
      },
    });
    const peer = await open(server.address).heard('connected');
    void peer.send({ command: 'delete', path: '/a', version: -1 });
    await peer.heard('connected', 2);
    void peer.send(exists('/a'));
    await peer.heard('connected', 3);
    expect(server.connections.map(({ ops }) => ops.slice(1).join())).toEqual([
      'delete',
      'sync,multi',
      'sync,multi,multi,exists',
      '',
    ]);
    expect(peer.faults[0]).toMatchObject({ silentMs: 0 });
  });

  test('so it must after an event that no reply has followed, as it might not have that change yet', async () => {
    const server = await mock({ multi: passCheck });
    const peer = await open(server.address).heard('connected');
    await Promise.all(['/a', '/b', '/c'].map((path) => peer.must(exists(path, true))));
    server.notify(2, '/a');
    server.hangUp();
    await peer.heard('connected', 2);
    server.notify(2, '/b');
    await peer.must(exists('/b'));
    server.on.setWatches = () => (server.notify(2, '/c'), server.hangUp());
    server.hangUp();
    await peer.heard('connected', 3);
    expect(server.connections.map(({ ops }) => ops.includes('multi'))).toEqual([false, true, false, true]);
  });
});

describe('watches', () => {
  test('those that the server throttles are sent again, before the session counts as connected', async () => {
    const restored: ReturnType<typeof watchesOf>[] = [];
    const server = await mock({ exists: ({ reply }) => reply({ code: NO_NODE }) });
    const peer = await open(server.address).heard('connected');
    server.on.setWatches = (request) => {
      restored.push(watchesOf(request));
      peer.connection.unwatch!('data', '/dropped', ignore);
      request.reply({ code: restored.length < 3 ? THROTTLED : 0 });
    };
    await Promise.all([
      peer.send(exists('/missing', true)),
      peer.send(exists('/dropped', true)),
      peer.send({ command: 'children', path: '/folder', watch: true }),
    ]);
    server.hangUp();
    await peer.heard('connected', 2);
    expect(restored).toEqual([
      [1n, [], ['/missing', '/dropped'], ['/folder']],
      [1n, [], ['/missing'], ['/folder']],
      [1n, [], ['/missing'], ['/folder']],
    ]);
    expect(server.connections[1]!.ops).toContain('removeWatches');
  });

  test('a removal takes its place among the reads, even if it is throttled or lost', async () => {
    const server = await mock({
      removeWatches({ body, reply, socket }) {
        const path = body.string();
        if (path === '/lost') socket.end();
        else reply({ code: path === '/throttled' ? THROTTLED : 0 });
      },
    });
    const restored = new Promise((resolve) => (server.on.setWatches = (request) => resolve(watchesOf(request))));
    const peer = await open(server.address).heard('connected');
    const throttled: string[] = [];
    for (const path of ['/removed', '/again', '/throttled', '/lost']) {
      void peer.send(exists(path, true));
      peer.connection.unwatch!('data', path, () => throttled.push(path));
      if (path === '/again') void peer.send(exists(path, true));
    }
    expect(await restored).toEqual([1n, ['/again'], [], []]);
    expect(throttled).toEqual(['/throttled']);
  });
});

describe('replies', () => {
  test('a refusal may overtake the replies to earlier requests', async () => {
    const held: Request[] = [];
    const server = await mock({ exists: (request) => held.push(request) });
    const peer = await open(server.address).heard('connected');
    const answers = ['/a', '/b', '/c'].map((path) => peer.send(exists(path)));
    await until(() => held.length === 3);
    for (const index of [2, 1]) held[index]!.reply({ code: NO_AUTH });
    await answers[1];
    answers.push(peer.send(exists('/d')));
    await until(() => held.length === 4);
    for (const index of [0, 3]) held[index]!.reply();
    expect((await Promise.all(answers)).map(({ error }) => error)).toEqual([
      undefined,
      'NO_AUTH',
      'NO_AUTH',
      undefined,
    ]);
  });

  test.each<[string, (request: Request) => void, RegExp]>([
    ['with half a body', ({ reply }) => reply({ write: (writer) => writer.long(1n) }), /reply that is cut short/],
    ['with no header', ({ socket }) => socket.write(frame(ignore)), /reply that is cut short/],
    ['that stops halfway', ({ socket }) => socket.end(Buffer.of(0, 0, 0, 90, 1)), /in the middle of a reply/],
    ['of 2 GB', ({ socket }) => socket.write(Buffer.of(127, 255, 255, 255)), /claims 2147483647 bytes/],
    ['of a negative length', ({ socket }) => socket.write(Buffer.of(255, 255, 255, 255)), /over the limit/],
    ['to nothing', ({ socket }) => socket.write(frame((it) => it.int(99).long(1n).int(0))), /belongs to no request/],
    ['that the session has moved', ({ reply }) => reply({ code: -118 }), /moved to another server/],
  ])('a reply %s costs the connection, with a cause, and the session goes on', async (_, answer, reason) => {
    const server = await mock({ exists: answer });
    const peer = await open(server.address).heard('connected');
    void peer.send(exists('/a'));
    await peer.heard('connected', 2);
    expect(peer.log).toEqual(['connected', 'disconnected', 'exists /a: CONNECTION_LOSS', 'connected']);
    expect(peer.faults).toMatchObject([{ server: server.address, reason: expect.stringMatching(reason) }]);
  });

  test.each([
    [-112, 'SESSION_EXPIRED'],
    [-124, 'AUTH_FAILED'],
  ])('the code %i ends the session with %s', async (code, end) => {
    const server = await mock({ exists: ({ reply }) => reply({ code }) });
    const peer = await open(server.address).heard('connected');
    void peer.send(exists('/a'));
    expect((await peer.heard(end)).log).toEqual(['connected', end]);
  });

  test('a callback that throws is reported, and the replies behind it are delivered', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(ignore);
    const peer = await open((await mock()).address).heard('connected');
    const error = new Error('a bad listener');
    peer.connection.send<'exists'>(exists('/a'), () => {
      throw error;
    });
    await peer.must(exists('/b'));
    expect(warn.mock.calls).toEqual([[error]]);
    expect(peer.faults).toEqual([]);
  });

  test('the requests of one turn of the event loop leave in one write, within that turn', async () => {
    const server = await mock();
    const peer = await open(server.address).heard('connected');
    const write = jest.spyOn(Socket.prototype, 'write');
    const nextTurn = new Promise((resolve) => setImmediate(() => resolve(write.mock.calls.length)));
    const answers = [];
    for (let count = 0; count < 10; count++) {
      answers.push(peer.must(exists('/a')));
      await Promise.resolve();
    }
    await Promise.all([nextTurn, ...answers]);
    const isClients = (socket: unknown): boolean => socket !== server.connections[0]!.socket;
    expect(write.mock.contexts.filter(isClients)).toHaveLength(1);
    expect(await nextTurn).toBeGreaterThan(0);
  });
});

describe('time', () => {
  const block = (ms = 1550): unknown => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

  test('an idle session pings, and leaves a server that is silent for two thirds of the timeout', async () => {
    const server = await mock({ ping: ignore });
    const peer = await open(server.address, { sessionTimeoutMs: 1500 }).heard('connected');
    await peer.heard('disconnected');
    expect(peer.faults.at(-1)).toMatchObject({ reason: expect.stringMatching(/no answer for \d+ ms/) });
    expect(peer.faults.at(-1)!.silentMs).toBeGreaterThanOrEqual(1000);
    await until(() => server.connections.some(({ ops }) => ops.includes('ping')));
  });

  test('an answer that waited while the event loop was blocked is no silence, but the stall is noted', async () => {
    const server = await mock({
      exists({ reply }) {
        reply();
        block(4100);
      },
    });
    const peer = await open(server.address, { sessionTimeoutMs: 6000 }).heard('connected');
    const before = peer.connection.now();
    await peer.must(exists('/a'));
    expect(peer.connection.lastStall!()).toBeGreaterThan(before + 4000);
    await peer.must({ command: 'sync', path: '/' });
    expect(peer.log).not.toContain('disconnected');
  });

  test('what waited through a block of a whole timeout is not read, as the expiry itself may have caused it', async () => {
    const server = await mock({
      exists({ reply }) {
        reply({ code: NO_NODE });
        block();
      },
    });
    const peer = await open(server.address, { sessionTimeoutMs: 1500 }).heard('connected');
    expect((await peer.send(exists('/a'))).error).toBe('CONNECTION_LOSS');
    expect(peer.faults).toMatchObject([{ reason: expect.stringContaining('stood still') }]);
  });

  test('nor is it read if the block came before the session was connected', async () => {
    const server = await mock({
      multiRead({ reply }) {
        delete server.on.multiRead;
        reply();
        block();
      },
    });
    const peer = await open(server.address, { sessionTimeoutMs: 1500 }).heard('connected');
    expect(peer.faults).toContainEqual({ server: server.address, reason: expect.stringContaining('stood still') });
  });

  test('nor if it came in parts, between replayed events and the reply that arrived with them', async () => {
    const server = await mock({
      exists: ({ reply }) => reply({ code: NO_NODE }),
      multi: passCheck,
      setWatches({ socket, reply }) {
        delete server.on.setWatches;
        socket.cork();
        for (const path of ['/a', '/b']) server.notify(1, path);
        reply();
        socket.uncork();
      },
    });
    const peer = await open(server.address, { sessionTimeoutMs: 1500 }).heard('connected');
    await Promise.all(['/a', '/b'].map((path) => peer.send(exists(path, true))));
    jest.spyOn(peer.events, 'push').mockImplementation(() => (block(775), 0));
    server.hangUp();
    await peer.heard('connected', 2);
    expect(peer.faults).toContainEqual({ server: server.address, reason: expect.stringContaining('stood still') });
  });

  test('a connection whose steps took over a third of the timeout counts as a stall, as it sent no ping', async () => {
    const server = await mock({ multiRead: ({ reply }) => void setTimeout(reply, 550) });
    const peer = await open(server.address, { sessionTimeoutMs: 1500 }).heard('connected');
    expect(peer.connection.lastStall!()).toBeDefined();
    expect((await open(server.address).heard('connected')).connection.lastStall!()).toBeUndefined();
  });

  test('in whatever state a session is closed, close calls back and nothing keeps the process alive', async () => {
    const servers = await Promise.all([
      listen(ignore),
      listen((socket) => socket.on('data', (chunk) => chunk.includes('srvr') || socket.end())),
      ...[{ auth: ignore }, { multiRead: ignore }, { close: ignore }, {}].map(async (on) => (await mock(on)).address),
    ]);
    const program = ['--import', 'tsx', join(__dirname, 'close-all.ts'), ...servers];
    const { stdout } = await promisify(execFile)(process.execPath, program, { timeout: 50_000 });
    expect(JSON.parse(stdout)).toEqual({ closed: 2 * servers.length, left: [] });
  });
});
