import { watchData, withSession, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import { concatMap, map, type Observable } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';

interface Scene {
  ensemble: MemoryEnsemble;
  /** Owns the ephemeral node `/a`, which holds `old`. Its timeout is 3 s. */
  a: Session;
  b: Session;
  at(time: number, action: () => void): void;
  /** Subscribes at `time`, and logs what comes. */
  see(time: number, name: string, stream$: Observable<unknown>): void;
  note(entry: string): void;
}

/** Runs a scene in virtual time until no timer is left, and returns its log. */
function play(script: (scene: Scene) => void, options?: EnsembleOptions): string[] {
  const scheduler = new TestScheduler(() => undefined);
  const log: string[] = [];
  const note = (entry: string): void => void log.push(`${scheduler.now()} ${entry}`);
  const at: Scene['at'] = (time, action) => void scheduler.schedule(action, time);
  const see: Scene['see'] = (time, name, stream$) =>
    at(time, () =>
      stream$.subscribe({
        next: (value) => note(`${name} ${String(value ?? 'none')}`),
        error: (error: ZooKeeperError) => note(`${name} ${error.code}`),
      }),
    );
  scheduler.run(() => {
    const ensemble = createEnsemble(options);
    const [a, b] = [ensemble.connect({ sessionTimeoutMs: 3_000 }), ensemble.connect()];
    a.rx.create('/a', 'old', { mode: 'ephemeral' }).subscribe();
    script({ ensemble, a, b, at, see, note });
  });
  return log;
}

const read = (session: Session) => session.rx.get('/a').pipe(map(({ data }) => data));
const write = (session: Session, text: string) => session.rx.set('/a', text).pipe(map(() => 'done'));
const watch = (session: Session) => watchData(session, '/a').pipe(map((node) => node?.data));
const seeds = Array.from({ length: 60 }, (_, seed) => seed);

/** From 100 ms on, what `a` hears of its connection and `b` of its node. */
function observe(script: (scene: Scene) => void, options?: EnsembleOptions): string[] {
  return play((scene) => {
    scene.see(50, 'a', scene.a.state$);
    scene.see(50, 'b', watch(scene.b));
    script(scene);
  }, options).filter((entry) => parseInt(entry) >= 100);
}

describe('disconnect', () => {
  test.each(['disconnect', 'cut'] as const)('%s lasts until reconnect, and commands wait for that', (fault) => {
    const log = observe(({ ensemble, a, at, see }) => {
      at(100, () => ensemble[fault](a));
      see(100, 'read', read(a));
      at(3_099, () => ensemble.reconnect(a));
    });
    expect(log).toEqual(['100 a suspended', '3099 a connected', '3099 read old']);
  });

  test('the server expires the session after its timeout, and tells it when it reconnects', () => {
    const log = observe(({ ensemble, a, at }) => {
      at(100, () => ensemble.disconnect(a));
      at(3_500, () => ensemble.reconnect(a));
    });
    expect(log).toEqual(['100 a suspended', '3100 b none', '3500 a SESSION_EXPIRED']);
  });

  test('with a seed, the timeout counts from a ping up to a third of it earlier', () => {
    const expiries = seeds.map((seed) =>
      parseInt(observe(({ ensemble, a, at }) => at(10_000, () => ensemble.disconnect(a)), { seed })[1]!),
    );
    expect(Math.min(...expiries)).toBe(12_000);
    expect(Math.max(...expiries)).toBeLessThanOrEqual(13_000);
    expect(new Set(expiries).size).toBeGreaterThan(10);
  });

  test('a session that is closed while disconnected keeps its nodes until it expires', () => {
    const log = observe(({ ensemble, a, at }) => {
      at(100, () => ensemble.disconnect(a));
      at(200, () => void a.close());
      at(300, () => ensemble.reconnect(a));
    });
    expect(log).toEqual(['100 a suspended', '3100 b none']);
  });

  test('holds back the first connection of a session made by withSession', () => {
    const log = play(({ ensemble, at, see }) => {
      const use = (session: Session): Observable<string> => {
        ensemble.disconnect(session);
        at(700, () => ensemble.reconnect(session));
        return session.state$;
      };
      see(0, 'c', withSession(ensemble.options, use));
    });
    expect(log).toEqual(['0 c connecting', '700 c connected']);
  });
});

describe('drop', () => {
  const inFlight = (options: EnsembleOptions): string[] =>
    play(({ ensemble, a, at, see, note }) => {
      for (const name of ['x', 'y']) see(100, name, a.rx.create(`/${name}`));
      at(100, () => ensemble.drop(a));
      at(200, () => note(ensemble.node('/')!.children.join()));
    }, options);

  test('fails the requests in flight, which with no seed have no effect', () => {
    expect(inFlight({ latencyMs: 5 })).toEqual(['100 x CONNECTION_LOSS', '100 y CONNECTION_LOSS', '200 a,zookeeper']);
  });

  test('with a seed any first few of them take effect', () => {
    const outcomes = new Set(seeds.map((seed) => inFlight({ seed, latencyMs: 5 })[2]));
    expect([...outcomes].sort()).toEqual(['200 a,x,y,zookeeper', '200 a,x,zookeeper', '200 a,zookeeper']);
  });

  test('the session reconnects by itself, with its watches in force', () => {
    const log = observe(({ ensemble, a, b, at, see }) => {
      at(100, () => ensemble.drop(b));
      at(100, () => ensemble.drop(a));
      see(200, 'write', write(a, 'new'));
    });
    expect(log).toEqual(['100 a suspended', '100 a connected', '200 write done', '200 b new']);
  });
});

describe('expire', () => {
  test.each([0, 20])('tells the session before anyone sees its nodes go, at a latency of %d ms', (latencyMs) => {
    const log = observe(({ ensemble, a, at }) => at(500, () => ensemble.expire(a)), { latencyMs });
    expect(log.slice(-2)).toEqual(['500 a SESSION_EXPIRED', `${500 + latencyMs} b none`]);
  });

  test('reaches a session that has not connected yet', () => {
    const log = play(({ ensemble, see }) => {
      const c = ensemble.connect();
      ensemble.expire(c);
      see(0, 'c', c.state$);
    });
    expect(log).toEqual(['0 c SESSION_EXPIRED']);
  });

  test('from a callback, takes effect once the callback has returned', () => {
    const log = play(({ ensemble, a, note }) => {
      a.state$.subscribe({ error: () => note('expired') });
      read(a).subscribe(() => {
        ensemble.expire(a);
        note('returned');
      });
    });
    expect(log).toEqual(['0 returned', '0 expired']);
  });
});

describe('a loss', () => {
  test.each([
    ['loseNextReply', 'new'],
    ['loseNextRequest', 'old'],
  ] as const)('%s spares other commands, drops what is behind it, and happens once', (fault, text) => {
    const log = play(({ ensemble, a, at, see }) => {
      at(100, () => ensemble[fault](a, 'set'));
      see(100, 'before', read(a));
      see(100, 'write', write(a, 'new'));
      see(100, 'behind', write(a, 'newer'));
      see(200, 'after', read(a));
      see(300, 'again', write(a, 'newest'));
    });
    expect(log).toEqual([
      ...['100 before old', '100 write CONNECTION_LOSS', '100 behind CONNECTION_LOSS'],
      ...[`200 after ${text}`, '300 again done'],
    ]);
  });

  test.each(['/a', /a$/g])('waits for the path %s, and with cut leaves the session disconnected', (path) => {
    const log = observe(({ ensemble, a, at, see }) => {
      at(100, () => ensemble.loseNextRequest(a, undefined, { path, cut: true }));
      see(100, 'other', a.rx.exists('/ab'));
      see(200, 'read', read(a));
      at(300, () => ensemble.reconnect(a));
    });
    expect(log).toEqual(['100 other none', '200 a suspended', '200 read CONNECTION_LOSS', '300 a connected']);
  });

  test('is forgotten by heal', () => {
    const log = observe(({ ensemble, a, at, see }) => {
      at(100, () => ensemble.loseNextReply(a));
      at(100, () => ensemble.heal(a));
      see(100, 'read', read(a));
    });
    expect(log).toEqual(['100 read old']);
  });
});

describe('blackHole', () => {
  test('the client notices after 2/3 of the timeout, the server after all of it', () => {
    const log = observe(({ ensemble, a, at }) => at(100, () => ensemble.blackHole(a)));
    expect(log).toEqual(['2100 a suspended', '3100 b none', '4100 a SESSION_EXPIRED']);
  });

  test('a short one only holds messages back', () => {
    const log = observe(({ ensemble, a, at, see }) => {
      at(100, () => ensemble.blackHole(a));
      see(200, 'write', write(a, 'new'));
      at(2_000, () => ensemble.heal(a));
    });
    expect(log).toEqual(['2000 write done', '2000 b new']);
  });

  test('does not keep close from finishing', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect({ sessionTimeoutMs: 600_000 });
    await session.create('/a', '', { mode: 'ephemeral' });
    ensemble.blackHole(session);
    await session.close();
    expect(ensemble.node('/a')).toBeDefined();
    ensemble.expire(session);
    expect(ensemble.node('/a')).toBeUndefined();
  });
});

describe('isolate', () => {
  test('the server answers reads and sync from its old state while the quorum expires the session', () => {
    const log = observe(({ ensemble, a, b, at, see }) => {
      at(100, () => ensemble.isolate(a));
      see(200, 'write', write(b, 'new'));
      see(5_000, 'read', a.rx.sync('/').pipe(concatMap(() => read(a))));
      at(6_000, () => ensemble.heal(a));
    });
    expect(log).toEqual([
      ...['200 write done', '200 b new', '3100 b none', '5000 read old'],
      ...['6000 a suspended', '6000 a SESSION_EXPIRED'],
    ]);
  });

  test('a write and the requests behind it wait for the quorum', () => {
    const log = observe(({ ensemble, a, at, see }) => {
      at(100, () => ensemble.isolate(a));
      see(200, 'write', write(a, 'new'));
      see(300, 'read', read(a));
      at(1_000, () => ensemble.heal(a));
    });
    expect(log).toEqual(['1000 write done', '1000 read new', '1000 b new']);
  });

  test('a write that waits too long loses the connection, and never takes effect', () => {
    const log = observe(({ ensemble, a, at, see }) => {
      at(100, () => ensemble.isolate(a));
      see(200, 'write', write(a, 'new'));
      at(2_500, () => ensemble.heal(a));
    });
    expect(log).toEqual(['2200 a suspended', '2200 write CONNECTION_LOSS', '2500 a connected']);
  });
});

describe('lag', () => {
  const lagging = (ms: number | undefined, script: (scene: Scene) => void): string[] =>
    observe((scene) => {
      scene.at(100, () => scene.ensemble.lag(scene.b, ms));
      scene.at(200, () => write(scene.a, 'new').subscribe());
      script(scene);
    });

  test.each([
    ['sync', (b: Session): Observable<unknown> => b.rx.sync('/')],
    ['a write', (b: Session): Observable<unknown> => b.rx.create('/b')],
    ['a write that fails', (b: Session): Observable<unknown> => b.rx.delete('/missing')],
  ])('serves old state and holds events back until %s, then falls behind again', (_, catchUp) => {
    const log = lagging(undefined, ({ a, b, at, see }) => {
      see(300, 'read', read(b));
      at(400, () => catchUp(b).subscribe({ error: () => undefined }));
      at(500, () => write(a, 'newer').subscribe());
      see(600, 'read', read(b));
    });
    expect(log).toEqual(['300 read old', '400 b new', '600 read new']);
  });

  test('with a duration, catches up that much later', () => {
    expect(lagging(50, () => undefined)).toEqual(['250 b new']);
  });

  test('ends with heal', () => {
    expect(lagging(undefined, ({ ensemble, b, at }) => at(900, () => ensemble.heal(b)))).toEqual(['900 b new']);
  });

  test('hides a write whose reply was lost until sync', () => {
    const log = play(({ ensemble, a, at, see }) => {
      at(100, () => ensemble.lag(a));
      at(100, () => ensemble.loseNextReply(a));
      see(100, 'write', write(a, 'new'));
      see(200, 'read', read(a));
      see(300, 'read', a.rx.sync('/').pipe(concatMap(() => read(a))));
    });
    expect(log).toEqual(['100 write CONNECTION_LOSS', '200 read old', '300 read new']);
  });
});

test('delay adds to each direction until heal, and keeps the order', () => {
  const log = observe(({ ensemble, a, at, see }) => {
    at(100, () => ensemble.delay(a, 40));
    see(100, 'slow', read(a));
    at(150, () => ensemble.heal(a));
    see(150, 'behind', read(a));
    see(200, 'fast', read(a));
  });
  expect(log).toEqual(['180 slow old', '180 behind old', '200 fast old']);
});
