import dns from 'node:dns';
import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { DriverRequest } from '@rxkeeper/core/toolkit';
import type { Completion, Handle } from './binding';
import { NativeConnection } from './native-connection';

/** Stands in for the binding, for the faults that a real server cannot be made to cause. */
class FakeHandle {
  state = 0;
  timeout = 9000;
  client_id = 'a1';
  client_password = '00';
  settings?: { connect: string; timeout: number; client_id?: string };
  closes = 0;
  /** What the next call returns. */
  refusal = 0;
  readonly sent: { name: string; done: Completion }[] = [];
  emit!: (event: string) => void;

  constructor(private readonly initFails: boolean) {}

  init(settings: FakeHandle['settings']): void {
    this.settings = settings;
    this.state = this.initFails ? 0 : 1;
  }
  set_servers = (): number => 0;
  close(): void {
    this.closes++;
    this.failAll(-116);
  }
  a_exists = (path: string, _: boolean, done: Completion): number => this.call(`exists ${path}`, done);
  a_set = (path: string, _: Buffer, __: number, done: Completion): number => this.call(`set ${path}`, done);
  a_sync = (path: string, done: Completion): number => this.call(`sync ${path}`, done);

  accept(code = 0): void {
    this.state = 3;
    this.emit('connect');
    this.sent.shift()?.done(code, '');
  }
  failAll(code: number): void {
    for (const { done } of this.sent.splice(0)) done(code, '');
  }
  private call(name: string, done: Completion): number {
    if (this.refusal === 0) this.sent.push({ name, done });
    return this.refusal;
  }
}

const cleanUps: (() => void)[] = [];
afterEach(() => {
  for (const cleanUp of cleanUps.splice(0)) cleanUp();
  jest.restoreAllMocks();
});

async function until(condition: () => unknown): Promise<void> {
  while (!condition()) await nextTurn();
}

function open({ servers = ['127.0.0.1:1'], sessionTimeoutMs = 9000, failingInits = 0, timeout = 9000 } = {}) {
  const [handles, heard, faults]: [FakeHandle[], string[], unknown[]] = [[], [], []];
  const newHandle = (): Handle => {
    handles.push(Object.assign(new FakeHandle(handles.length < failingInits), { timeout }));
    return handles.at(-1) as unknown as Handle;
  };
  const connection = new NativeConnection(
    newHandle,
    { servers, sessionTimeoutMs, auth: [], maxRequestBytes: 1_048_575 },
    {
      connected: () => heard.push('connected'),
      disconnected: (silentMs, fault) => (heard.push(`disconnected ${silentMs}`), faults.push(fault)),
      attemptFailed: (fault) => faults.push(fault),
      ended: (code) => heard.push(code),
      watchFired: () => undefined,
      vouched: () => undefined,
    },
  );
  cleanUps.push(() => {
    // A connected session would say goodbye over a real socket.
    handles.at(-1)?.emit('connecting');
    handles.at(-1)?.failAll(-4);
    connection.close(() => undefined);
  });
  const set = (data = Buffer.alloc(0)): void => {
    const request: DriverRequest = { command: 'set', path: '/a', data, version: -1 };
    connection.send(request, (answer) => heard.push(answer.error ?? 'ok'));
  };
  return { connection, handles, heard, faults, set };
}

async function connected(options?: Parameters<typeof open>[0]) {
  const opened = open(options);
  await until(() => opened.handles.length === 1);
  opened.handles[0].accept();
  await until(() => opened.heard.pop());
  return { ...opened, handle: opened.handles[0] };
}

test.each([
  [-7, 6000, 'the server was silent for 6000 ms'],
  [-4, 0, 'the connection was closed'],
  [-2, 0, 'the connection was closed'],
])(
  'a loss with code %d closes the handle at once, and is told later, with a silence of %d ms',
  async (code, silentMs, reason) => {
    const { handle, handles, heard, faults, set } = await connected();
    set();
    handle.emit('connecting');
    handle.failAll(code);
    set();
    expect([handle.closes, heard]).toEqual([1, []]);
    await until(() => heard.length === 3);
    expect(heard).toEqual([`disconnected ${silentMs}`, 'CONNECTION_LOSS', 'CONNECTION_LOSS']);
    expect(faults).toEqual([{ server: '127.0.0.1:1', reason }]);
    expect(handles[1].settings).toMatchObject({ client_id: 'a1' });
  },
);

test('a socket that a send closed without an event counts as a disconnection', async () => {
  const { handle, heard, set } = await connected();
  handle.state = 999;
  set();
  expect([handle.closes, heard]).toEqual([1, []]);
  await until(() => heard.length === 2);
  expect(heard).toEqual(['disconnected 0', 'CONNECTION_LOSS']);
});

test('a call that the binding refuses is answered, but not from within send', async () => {
  const { handle, heard, set } = await connected();
  handle.refusal = -8;
  set();
  expect(heard).toEqual([]);
  await until(() => heard.length === 1);
  expect(heard).toEqual(['INVALID_ARGUMENT']);
  handle.refusal = 0;
});

test.each([
  [-1, ['CONNECTION_LOSS']],
  [-118, ['disconnected 0', 'CONNECTION_LOSS']],
  [-122, ['OPERATION_TIMEOUT']],
  [-125, ['QUOTA_EXCEEDED']],
  [-127, ['THROTTLED']],
  [-113, ['AUTH_FAILED', 'CONNECTION_LOSS']],
  [-112, ['SESSION_EXPIRED', 'CONNECTION_LOSS']],
  [-124, ['AUTH_FAILED', 'CONNECTION_LOSS']],
  [-999, ['SERVER_ERROR']],
])('the answer %d means %j', async (code, expected) => {
  const { handle, heard, set } = await connected();
  set();
  handle.failAll(code);
  await nextTurn();
  expect(heard).toEqual(expected);
});

test('a large write on an idle connection follows a read, whose answer gets the rest of it sent', async () => {
  const { handle, set } = await connected();
  set(Buffer.alloc(100_000));
  set(Buffer.alloc(100_000));
  expect(handle.sent.map(({ name }) => name)).toEqual(['exists /', 'set /a', 'set /a']);
});

test('a resumed session that may not write to the root waits for a sync', async () => {
  const { handle, handles, heard } = await connected();
  handle.emit('connecting');
  handle.failAll(-4);
  await until(() => handles.length === 2);
  handles[1].accept(-102);
  await nextTurn();
  expect([heard, handles[1].sent.map(({ name }) => name)]).toEqual([['disconnected 0'], ['sync /']]);
  handles[1].sent.shift()?.done(0, '');
  await until(() => heard.includes('connected'));
});

test('a handle that fails to start is closed, and another is tried', async () => {
  const { handles } = open({ failingInits: 2 });
  await until(() => handles.length === 3);
  expect(handles.map(({ closes }) => closes)).toEqual([1, 1, 0]);
});

test('a name is looked up until it resolves, and its last addresses outlast an outage of DNS', async () => {
  const answers = [undefined, undefined, [{ address: '127.0.0.9' }]];
  jest.spyOn(dns, 'lookup').mockImplementation(((_: string, __: object, done: (...answer: unknown[]) => void) => {
    const found = answers.shift();
    setImmediate(() => done(found ? null : new Error('ENOTFOUND'), found));
  }) as never);
  const { handles, faults } = open({ servers: ['zk.invalid:2181'], failingInits: 1 });
  await until(() => handles.length === 2 && faults.length === 3);
  expect(faults.slice(1)).toEqual([
    { server: 'zk.invalid:2181', reason: 'its name could not be resolved (ENOTFOUND)' },
    { server: 'zk.invalid:2181', reason: 'the connection was refused or closed at once' },
  ]);
  expect(handles.map(({ settings }) => settings?.connect)).toEqual(['127.0.0.9:2181', '127.0.0.9:2181']);
});

test('while DNS is silent the last addresses are used, and look-ups do not pile up', async () => {
  const lookup = jest.spyOn(dns, 'lookup').mockImplementation((() => undefined) as never);
  lookup.mockImplementationOnce(((_: string, __: object, done: (...answer: unknown[]) => void) => {
    setImmediate(() => done(null, [{ address: '127.0.0.9' }]));
  }) as never);
  const { handles } = open({ servers: ['zk.invalid:2181'], failingInits: 2 });
  await until(() => handles.length === 3);
  expect(handles[2].settings?.connect).toBe('127.0.0.9:2181');
  expect(lookup).toHaveBeenCalledTimes(2);
});

test('a server that accepts the session and then answers nothing is left for the next', async () => {
  const { handles, heard, faults } = open({ servers: ['127.0.0.1:1', '127.0.0.1:2'], sessionTimeoutMs: 300 });
  await until(() => handles.length === 1);
  handles[0].state = 3;
  handles[0].emit('connect');
  await until(() => handles.length === 2 && faults.length > 0);
  expect([handles[0].closes, heard]).toEqual([1, []]);
  expect(faults[0]).toEqual({
    server: handles[0].settings?.connect,
    reason: expect.stringContaining('answered no request'),
  });
  expect(handles[1].settings?.connect).not.toBe(handles[0].settings?.connect);
});

test('the C client is given an IPv6 address without brackets, and a timeout that it can work with', async () => {
  const { handles } = open({ servers: ['[::1]:2181'], sessionTimeoutMs: 1 });
  await until(() => handles.length === 1);
  expect(handles[0].settings).toMatchObject({ connect: '::1:2181', timeout: 300 });
});

test('a stall of over a third of the timeout is known to the first code that runs after it', async () => {
  const { connection } = await connected({ timeout: 300 });
  const before = connection.now();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
  expect(connection.lastStall()).toBeGreaterThan(before + 100);
});

test('a short pause is no stall', async () => {
  const { connection } = await connected({ timeout: 600_000 });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  expect(connection.lastStall()).toBeUndefined();
});

test.each([
  ['an idle session', false, true],
  ['a session that has just sent a request', true, false],
])('a pause of a quarter of the timeout, for %s', async (_, sends, isStall) => {
  let now = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => now);
  const { connection, set } = await connected({ timeout: 600_000 });
  for (; now < 200_000; now += 10_000) connection.lastStall();
  if (sends) set();
  now += 150_000;
  expect(connection.lastStall() !== undefined).toBe(isStall);
});
