import { watchChildren, watchData, watchExists } from '@rxkeeper/core';
import { connectionOf, type DriverListener } from '@rxkeeper/core/toolkit';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import { firstValueFrom, merge, repeat, timer } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { NO_FAULTS, type Connection } from './connection';

const marbles = (): TestScheduler => new TestScheduler((actual, expected) => expect(actual).toEqual(expected));

describe('time', () => {
  test('with no latency all happens within the frame, and no timer is left', () => {
    const scheduler = marbles();
    scheduler.run(({ expectObservable }) => {
      const session = createEnsemble().connect();
      expectObservable(session.rx.create('/a/b', '', { parents: true })).toBe('(p|)', { p: '/a/b' });
    });
    expect(scheduler.now()).toBe(0);
  });

  test('latency applies to each direction', () => {
    marbles().run(({ expectObservable }) => {
      const session = createEnsemble({ latencyMs: 2 }).connect();
      expectObservable(session.state$).toBe('a---b', { a: 'connecting', b: 'connected' });
      expectObservable(session.rx.create('/a')).toBe('--------(p|)', { p: '/a' });
    });
  });

  test('a seed gives the same latencies and guids again, and keeps the order of replies', () => {
    const run = (seed: number): { replies: string[]; times: number[]; guid?: string } => {
      const scheduler = marbles();
      return scheduler.run(() => {
        const session = createEnsemble({ seed, latencyMs: 50 }).connect();
        const [replies, times]: [string[], number[]] = [[], []];
        for (const path of ['/a', '/b', '/c', '/d']) {
          session.rx.create(path).subscribe(() => [replies.push(path), times.push(scheduler.now())]);
        }
        return { replies, times, guid: connectionOf(session).guid?.() };
      });
    };
    expect(run(1)).toEqual(run(1));
    expect(run(1).times).not.toEqual(run(2).times);
    expect(run(1).guid).not.toEqual(run(2).guid);
    expect(run(1).guid).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-8[\da-f]{3}-[\da-f]{12}$/);
    for (let seed = 0; seed < 20; seed++) expect(run(seed).replies).toEqual(['/a', '/b', '/c', '/d']);
  });

  test('in real time, an endless exchange lets other timers run', async () => {
    const session = createEnsemble({ recordRequests: false }).connect();
    let replies = 0;
    const exchange = session.rx.sync('/').pipe(repeat());
    const subscription = exchange.subscribe(() => replies++);
    await firstValueFrom(timer(5));
    subscription.unsubscribe();
    await session.close();
    expect(replies).toBeGreaterThan(100);
  });
});

describe('vouching', () => {
  const heard = (options: EnsembleOptions, faults: Partial<typeof NO_FAULTS>): string[] =>
    marbles().run(({ flush }) => {
      const log: string[] = [];
      const listener: DriverListener = {
        connected: () => log.push('connected'),
        disconnected: () => log.push('disconnected'),
        ended: (code) => log.push(code),
        watchFired: (type) => log.push(type),
        vouched: (healthy) => log.push(String(healthy)),
      };
      const settings = { servers: [], sessionTimeoutMs: 3_000, auth: [], maxRequestBytes: 1_000 };
      const connection = createEnsemble(options).options.driver!.open(settings, listener) as Connection;
      flush();
      connection.change(faults);
      log.push('then');
      connection.change(NO_FAULTS);
      return log;
    });

  test('comes before connected, and stops at the moment of a fault', () => {
    expect(heard({}, { disconnected: true }).join()).toBe('true,connected,false,disconnected,then,true,connected');
    expect(heard({}, { blackHoled: true }).join()).toBe('true,connected,false,then,true');
    expect(heard({}, { isolated: true }).join()).toBe('true,connected,false,then,true');
  });

  test('never happens with real heartbeats', () => {
    expect(heard({ heartbeat: true }, { blackHoled: true })).toEqual(['connected', 'then']);
  });
});

describe('under fake timers', () => {
  beforeEach(() => void jest.useFakeTimers());
  afterEach(() => void jest.useRealTimers());

  /** Lets `work` finish, and fails if that takes more than 100 ms. */
  async function promptly(work: () => Promise<unknown>): Promise<void> {
    let finished = false;
    await Promise.all([
      work().finally(() => (finished = true)),
      jest.advanceTimersByTimeAsync(100).then(() => expect(finished).toBe(true)),
    ]);
  }

  test('promise code gets through, and an idle ensemble keeps no timer', async () => {
    const session = createEnsemble().connect();
    await promptly(async () => {
      for (let count = 0; count < 50; count++) await session.create(`/n${count}`);
      expect(await session.children('/')).toHaveLength(51);
    });
    expect(jest.getTimerCount()).toBe(0);
  });

  test('a callback that throws does not stop the ensemble', () => {
    const ensemble = createEnsemble();
    const stop = ensemble.afterStep(() => {
      stop();
      throw new Error('broken invariant');
    });
    ensemble.connect().rx.create('/a').subscribe();
    expect(() => jest.advanceTimersByTime(0)).toThrow('broken invariant');
    jest.advanceTimersByTime(10);
    expect(ensemble.node('/a')).toBeDefined();
  });

  test('a write renews a time to live', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    await promptly(() => session.create('/a', '', { ttlMs: 1_000 }));
    await promptly(() => session.set('/a', 'again'));
    await jest.advanceTimersByTimeAsync(850);
    expect(ensemble.node('/a')).toBeDefined();
    await jest.advanceTimersByTimeAsync(100);
    expect(ensemble.node('/a')).toBeUndefined();
  });

  test('a time to live keeps no timer once all sessions are closed, and is over for the next session', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    await promptly(() => session.create('/a', '', { ttlMs: 60_000 }).then(() => session.close()));
    expect(jest.getTimerCount()).toBe(0);
    jest.advanceTimersByTime(60_000);
    await promptly(async () => expect(await ensemble.connect().exists('/a')).toBeUndefined());
  });

  test.each([
    [undefined, false, false],
    [5_000, true, false],
    [Infinity, true, true],
  ])('with containerCheckIntervalMs %s, an emptied container stays: %s, and for long: %s', async (ms, now, later) => {
    const ensemble = createEnsemble({ containerCheckIntervalMs: ms });
    const session = ensemble.connect();
    await promptly(async () => {
      await session.create('/box', '', { mode: 'container' });
      await session.delete(await session.create('/box/child'));
    });
    expect(ensemble.node('/box') !== undefined).toBe(now);
    await jest.runAllTimersAsync();
    expect(ensemble.node('/box') !== undefined).toBe(later);
  });
});

describe('the tree', () => {
  test('removeEmptyContainers can strike between the making of a parent and of its child', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    ensemble.afterStep(() => ensemble.node('/box/inner') && ensemble.removeEmptyContainers());
    const paths = ['/box', '/box/inner', '/box/inner/child'];
    const outcomes = await Promise.allSettled(paths.map((path) => session.create(path, '', { mode: 'container' })));
    expect(outcomes).toMatchObject([{ value: '/box' }, { value: '/box/inner' }, { reason: { code: 'NO_NODE' } }]);
    expect(ensemble.tree()).toBe('/');
  });

  test('a sequence number can be set, sticks at the top, and can be negative', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    const next = (name: string): Promise<string> =>
      session.create(`/a/b/${name}`, '', { mode: 'ephemeral-sequential' });
    ensemble.setSequence('/a/b', 2147483646);
    expect([await next('x'), await next('x'), await next('y')]).toEqual([
      ...['/a/b/x2147483646', '/a/b/x2147483647', '/a/b/y2147483647'],
    ]);
    await expect(next('y')).rejects.toMatchObject({ code: 'NODE_EXISTS' });
    ensemble.setSequence('/a/b', -5);
    expect(await next('z')).toBe('/a/b/z-000000005');
  });

  test('is shown as text, with lifetimes and data', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    await session.create('/b', Buffer.from([0xff, 0]), { ttlMs: 60_000 });
    await session.create('/a', '', { mode: 'container' });
    await session.create('/a/e', 'one\ntwo', { mode: 'ephemeral' });
    await session.create('/c', 'x'.repeat(100));
    expect(ensemble.tree().split('\n')).toEqual([
      '/',
      '  a (container)',
      `    e (ephemeral, ${session.id}) = "one\\ntwo"`,
      '  b (ttl 60000 ms) = 2 bytes',
      `  c = "${'x'.repeat(80)}"… 100 bytes`,
    ]);
    expect(ensemble.tree('/zookeeper')).toBe('/zookeeper\n  config\n  quota');
    expect(ensemble.tree('/missing')).toBe('');
    await session.close();
  });

  test('nodes, requests and watches are shown with the chroot', async () => {
    const ensemble = createEnsemble();
    await ensemble.connect().create('/app');
    const session = ensemble.connect({ servers: `${ensemble.options.servers}/app` });
    await session.create('/a', 'text');
    expect(ensemble.requests(session)).toEqual([
      { command: 'create', path: '/app/a', data: Buffer.from('text'), mode: 'persistent' },
    ]);
    ensemble.node('/app/a')?.data.fill(0);
    expect(ensemble.node('/app/a')).toEqual({ ...(await session.get('/a')), data: Buffer.from('text'), children: [] });

    merge(watchData(session, '/a'), watchExists(session, '/b'), watchChildren(session, '/a')).subscribe();
    await session.sync('/');
    expect(ensemble.watches(session)).toEqual([
      { kind: 'data', path: '/app/a' },
      { kind: 'data', path: '/app/b' },
      { kind: 'children', path: '/app/a' },
    ]);
    await session.delete('/a');
    await session.sync('/');
    expect(ensemble.watches(session)).toEqual(['/app/a', '/app/b'].map((path) => ({ kind: 'data', path })));
  });

  test('exists needs the right to read', async () => {
    const session = createEnsemble().connect();
    await session.setAcl(await session.create('/a'), [{ scheme: 'world', id: 'anyone', permissions: ['write'] }]);
    await expect(session.exists('/a')).rejects.toMatchObject({ code: 'NO_AUTH' });
  });
});

test.each<[string, (ensemble: MemoryEnsemble) => unknown]>([
  ['options', () => createEnsemble(null as never)],
  ['latency', () => createEnsemble({ latency: 1 } as never)],
  ['latencyMs', () => createEnsemble({ latencyMs: -1 })],
  ['seed', () => createEnsemble({ seed: NaN })],
  ['heartbeat', () => createEnsemble({ heartbeat: 'yes' as never })],
  ['containerCheckIntervalMs', () => createEnsemble({ containerCheckIntervalMs: 0.5 })],
  ['recordRequests', (it) => createEnsemble({ recordRequests: false }).requests(it.connect())],
  ['driver', (it) => it.connect(createEnsemble().options)],
  ['session', (it) => it.expire(createEnsemble().connect())],
  ['session', (it) => it.disconnect(undefined as never)],
  ['session', (it) => it.heal({} as never)],
  ['command', (it) => it.loseNextReply(it.connect(), 'getData')],
  ['path', (it) => it.loseNextRequest(it.connect(), 'get', { path: 'a' })],
  ['ms', (it) => it.delay(it.connect(), Infinity)],
  ['ms', (it) => it.lag(it.connect(), -1)],
  ['next', (it) => it.setSequence('/a', 2 ** 31)],
  ['path', (it) => it.setSequence('a', 1)],
  ['path', (it) => it.tree('/a/')],
  ['path', (it) => it.node('/a/../b')],
  ['maxRequestBytes', () => createEnsemble({ maxRequestBytes: 0 })],
  ['code', (it) => it.refuseNext(it.connect(), 'NO_NODE' as never)],
  ['times', (it) => it.refuseNext(it.connect(), 'THROTTLED', 'get', { times: 0 })],
  ['count', (it) => it.setQuota('/a', { count: -1 })],
  ['path', (it) => it.setVersion('/missing', 1)],
  ['hook', (it) => it.afterStep(undefined as never)],
])('a bad %s is refused by name (%#)', (name, misuse) => {
  const refusal = expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(name) });
  marbles().run(() => expect(() => misuse(createEnsemble())).toThrow(refusal));
});
