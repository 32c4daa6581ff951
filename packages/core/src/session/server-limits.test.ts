import { createEnsemble } from '@rxkeeper/testing';
import { firstValueFrom, map, take } from 'rxjs';
import { isHeld, type Session, watchChildren, watchData } from '..';
import { failure, marbles } from '../../test/marbles';
import { catchUp, createSequential, hold, readData, waitInLine } from '../toolkit';
import { linkOf } from './link';

const held = (session: Session) => waitInLine(session, '/l', { marker: 'lock-', id: 'me' }).pipe(hold(), isHeld());
const store = (session: Session, bytes: number) =>
  firstValueFrom(
    createSequential(session, '/', `guid${bytes}-`, { mode: 'persistent-sequential', data: Buffer.alloc(bytes) }),
  );

describe('a request that keeps closing the connection', () => {
  it('is refused after four connections, and smaller ones that were lost with it get through', async () => {
    const session = createEnsemble({ maxRequestBytes: 20_000 }).connect();
    const outcomes = await Promise.allSettled([40_000, 10_000, 30_000].map((bytes) => store(session, bytes)));
    const refused = {
      status: 'rejected',
      reason: expect.objectContaining({
        code: 'TOO_LARGE',
        message: expect.stringMatching(/jute.maxbuffer.*maxRequestBytes/),
      }),
    };
    expect(outcomes).toEqual([refused, { status: 'fulfilled', value: expect.any(String) }, refused]);
    // One more than for a single size: the trial of the largest fails before that of the smallest.
    expect(linkOf(session).epoch).toBe(1 + 4 + 1);
  });

  it('is not mistaken for one that is merely lost again and again', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    for (let n = 0; n < 6; n++) ensemble.loseNextRequest(session, 'create');
    ensemble.loseNextRequest(session, 'exists', { path: /xxx/ });
    expect(ensemble.node(`/${await store(session, 300_000)}`)?.data).toHaveLength(300_000);
  });
});

describe('throttling', () => {
  it('fails a plain command as recoverable, and says that it had no effect', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    ensemble.refuseNext(session, 'THROTTLED');
    await expect(session.create('/a')).rejects.toMatchObject({
      kind: 'recoverable',
      message: expect.stringContaining('no effect'),
    });
  });

  it.each([
    ['a read', (session: Session) => readData(session, '/'), 'get'],
    ['a watch', (session: Session) => watchData(session, '/').pipe(take(1)), 'get'],
    ['catching up', (session: Session) => catchUp(session, '/'), 'sync'],
  ])('makes %s pause from its second retry on', (_, start, command) => {
    marbles(({ ensemble, session, expectObservable }) => {
      ensemble.refuseNext(session, 'THROTTLED', command, { times: 4 });
      expectObservable(start(session).pipe(map(() => 'a'))).toBe(`${0 + 10 + 20 + 40}ms (a|)`);
    });
  });

  it('does not put off the end of the session', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      ensemble.refuseNext(session, 'THROTTLED', 'get', { times: Infinity });
      at(2000, () => ensemble.expire(session));
      expectObservable(readData(session, '/')).toBe('2s #', {}, failure('SESSION_EXPIRED'));
    });
  });
});

describe.each([false, true])('a heartbeat (basic driver: %s)', (basicDriver) => {
  const options = { basicDriver, heartbeat: true, eagerAclCheck: true };

  it('is neither refused nor a write, under a full quota, without the right to write and at version -2', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      const own = () => `/l/${ensemble.node('/l')?.children[0]}`;
      at(10, () => other.rx.setAcl(own(), [{ scheme: 'world', id: 'anyone', permissions: ['read'] }]));
      at(11, () => [ensemble.setQuota('/l', { bytes: 1 }), ensemble.setVersion(own(), -2)]);
      at(59_000, () => expect(ensemble.node(own())?.stat).toMatchObject({ version: -2, dataLength: 2 }));
      expectObservable(held(session), '60s !').toBe('(ft)', { t: true, f: false });
    }, options);
  });

  it('renews no lease while it is throttled', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(1, () => ensemble.refuseNext(session, 'THROTTLED', 'set', { times: Infinity }));
      expectObservable(held(session), '10s !').toBe('(ft) 7496ms f', { t: true, f: false });
    }, options);
  });
});

it('a session that has acted on an event reads no older state on its next connection', () => {
  marbles(({ ensemble, session, at, expectObservable }) => {
    at(1, () => {
      linkOf(session).demandCatchUp();
      ensemble.refuseNext(session, 'THROTTLED', 'sync', { times: 2 });
      ensemble.drop(session);
    });
    expectObservable(session.rx.exists('/a'), '--^').toBe('11ms (u|)', { u: undefined });
  });
});

describe('a watch that nobody listens to', () => {
  it('is removed, also if the removal is throttled, but not from under a newcomer', () => {
    const ensemble = marbles(
      ({ ensemble, session, other, at, expectObservable }) => {
        ensemble.refuseNext(session, 'THROTTLED', 'unwatch');
        expectObservable(watchChildren(session, '/'), '10ms !').toBe('4ms a', { a: expect.any(Array) });
        expectObservable(watchData(session, '/a'), '10ms !').toBe('6ms u', { u: undefined });
        // Its read is in flight when the first watch is due for removal.
        const exists$ = watchData(session, '/a').pipe(map(Boolean));
        expectObservable(exists$, '1008ms ^ 1s !').toBe('1012ms f 491ms t', { f: false, t: true });
        at(1500, () => other.rx.create('/a'));
        at(5000, () => expect(ensemble.watches(session)).toEqual([]));
      },
      { latencyMs: 1, heartbeat: true },
    );
    expect(ensemble.node('/a')).toBeDefined();
  });

  it('is not set again on reconnecting', () => {
    marbles(
      ({ ensemble, session, at, expectObservable }) => {
        expectObservable(watchData(session, '/a'), '5ms !').toBe('u', { u: undefined });
        at(6, () => ensemble.drop(session));
        at(7, () => expect(ensemble.watches(session)).toEqual([]));
      },
      { heartbeat: true },
    );
  });
});

it("a large folder's listings are spaced while it keeps changing, and a first change is reported at once", () => {
  marbles(({ other, session, at, expectObservable }) => {
    at(0, () => other.rx.create('/f'));
    at(0, () => other.rx.multi(Array.from({ length: 1001 }, (_, n) => ({ op: 'create', path: `/f/${n}` }) as const)));
    [10, 11, 12, 500].forEach((frame) => at(frame, () => other.rx.delete(`/f/${frame}`)));
    const size$ = watchChildren(session, '/f').pipe(map(({ length }) => length));
    expectObservable(size$, '-^').toBe('-a 8ms b 49ms c 439ms d', { a: 1001, b: 1000, c: 998, d: 997 });
  });
});

it("a rejected command's stack has the frame of its caller", async () => {
  const session = createEnsemble().connect();
  async function loadOrder() {
    await session.get('/missing');
  }
  await expect(loadOrder()).rejects.toMatchObject({ stack: expect.stringContaining('loadOrder') });
});
