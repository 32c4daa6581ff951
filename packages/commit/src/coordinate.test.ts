import { isFatal, retryOnLoss, type Session } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';
import { map, NEVER, type Observable, take, timer } from 'rxjs';
import { coordinate, type CoordinateOptions, coordination } from './coordinate';
import { OutcomeUnknownError } from './outcome-unknown';
import { aborted, committed, failure, PATH, staged } from '../test/stage';
import type { Decision } from './transaction';

const after = (ms: number, vote: boolean) => (): Observable<boolean> => timer(ms).pipe(map(() => vote));
const run = (session: Session, options?: Partial<CoordinateOptions<unknown>>): Observable<Decision> =>
  coordination(session, PATH, 1, { sites: ['a', 'b'], id: 't', ...options }).pipe(take(1));

describe('coordinate', () => {
  it('commits once the last site has voted', () => {
    staged(({ ensemble, site, expectObservable }) => {
      site('a');
      site('b', { prepare: after(4, true) });
      expectObservable(run(ensemble.connect())).toBe('----(d|)', { d: committed });
    });
  });

  it('one abort vote decides at once', () => {
    staged(({ ensemble, site, expectObservable }) => {
      site('b', { prepare: after(2, false) });
      expectObservable(run(ensemble.connect())).toBe('--(d|)', { d: aborted('site "b" voted abort') });
    });
  });

  it("a site's death before its vote aborts without waiting", () => {
    staged(({ ensemble, site, at, expectObservable }) => {
      const { session } = site('a', { prepare: () => NEVER });
      at(3, () => ensemble.expire(session));
      expectObservable(run(ensemble.connect())).toBe('---(d|)', { d: aborted('site "a" went away before it voted') });
    });
  });

  it('the commit vote of a site that then dies stands', () => {
    staged(({ ensemble, site, at, expectObservable }) => {
      const { session } = site('a');
      site('b', { prepare: after(5, true) });
      at(2, () => ensemble.expire(session));
      expectObservable(run(ensemble.connect())).toBe('-----(d|)', { d: committed });
    });
  });

  it.each([
    [7, 7],
    [undefined, 30_000],
  ])('with timeoutMs %s, a site that never shows up aborts it after %d ms', (timeoutMs, ms) => {
    staged(({ ensemble, site, expectObservable }) => {
      site('a');
      const d = aborted(`timed out after ${ms} ms with no vote from "b"`);
      expectObservable(run(ensemble.connect(), { timeoutMs })).toBe(`${ms}ms (d|)`, { d });
    });
  });

  it('a timeout that falls in a disconnection counts the votes after it', () => {
    staged(({ ensemble, site, at, expectObservable }) => {
      const session = ensemble.connect();
      site('a');
      site('b', { prepare: after(3, true) });
      at(1, () => ensemble.disconnect(session));
      at(8, () => ensemble.reconnect(session));
      expectObservable(run(session, { timeoutMs: 5 })).toBe('--------(d|)', { d: committed });
    });
  });

  it('a lagging server hides no vote from the count at the timeout', () => {
    staged(({ ensemble, site, at, expectObservable }) => {
      const session = ensemble.connect();
      site('a');
      site('b', { prepare: after(3, true) });
      at(1, () => ensemble.lag(session));
      expectObservable(run(session, { timeoutMs: 5 })).toBe('-----(d|)', { d: committed });
    });
  });

  it('reports what the sites applied, if they finish while the reply to its decision is lost', () => {
    staged(({ ensemble, site, at, expectObservable, flush, leftovers }) => {
      const session = ensemble.connect();
      const sites = [site('a'), site('b')];
      const meanwhile: unknown[] = [];
      ensemble.loseNextReply(session, 'set', { cut: true });
      at(5, () => meanwhile.push(...sites.flatMap(({ decisions }) => decisions)));
      at(6, () => ensemble.reconnect(session));
      expectObservable(run(session)).toBe('------(d|)', { d: committed });
      flush();
      expect(meanwhile).toEqual([committed, committed]);
      expect(leftovers()).toEqual([]);
    });
  });

  it('does not hold a known outcome back for its clean-up, which follows the reconnection', () => {
    staged(({ ensemble, site, at, expectObservable, flush, leftovers }) => {
      const session = ensemble.connect();
      site('a');
      site('b');
      ensemble.loseNextRequest(session, 'delete', { cut: true });
      at(6, () => ensemble.reconnect(session));
      expectObservable(run(session)).toBe('(d|)', { d: committed });
      flush();
      expect(leftovers()).toEqual([]);
    });
  });

  it('yields to a decision that was written first', () => {
    staged(({ ensemble, site, at, expectObservable }) => {
      site('a', { abort: () => NEVER });
      at(2, () => ensemble.connect().rx.delete('/tx/coordinators/t').subscribe());
      const d = aborted('the coordinator went away with no vote from "b"');
      expectObservable(run(ensemble.connect(), { timeoutMs: 5 })).toBe('-----(d|)', { d });
    });
  });

  it('never takes a deleted transaction for an aborted one', () => {
    staged(({ ensemble, at, expectObservable }) => {
      at(2, () => ensemble.connect().rx.delete('/tx/t').subscribe());
      expectObservable(run(ensemble.connect())).toBe('--#', {}, failure('NO_NODE', { id: 't' }));
    });
  });

  it('leaves nothing when it dies between its own node and the transaction', () => {
    staged(({ ensemble, site, coordinator, flush, leftovers }) => {
      const a = site('a');
      const { session, errors } = coordinator();
      ensemble.loseNextRequest(session, 'create', { path: '/tx/t', cut: true });
      flush();
      expect([errors, a.calls, leftovers()]).toEqual([[failure('SESSION_EXPIRED', { id: 't' })], [], []]);
    });
  });

  it('rejects with the id that it chose when its session ends', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    const rejection = coordinate(session, PATH, 1, { sites: ['a'] }).catch((error: unknown) => error);
    ensemble.afterStep(() => ensemble.node(PATH)?.children.length === 2 && void session.close());
    const error = (await rejection) as OutcomeUnknownError;
    expect(error).toBeInstanceOf(OutcomeUnknownError);
    expect([isFatal(error), error.code]).toEqual([true, 'SESSION_CLOSED']);
    expect(ensemble.node(`${PATH}/${error.id}`)).toBeDefined();
  });

  it('is not retried for ever on one dead session', () => {
    staged(({ ensemble, at, expectObservable }) => {
      const session = ensemble.connect();
      at(2, () => ensemble.expire(session));
      const retried$ = run(session).pipe(retryOnLoss({ delayMs: 1 }));
      expectObservable(retried$, '^ 50ms !').toBe('---#', {}, failure('SESSION_EXPIRED'));
    });
  });

  it.each([
    ['undecided', { prepare: after(5, true) }],
    ['being applied', { commit: () => timer(5) }],
  ])('refuses the id of a transaction that is %s, and leaves that alone', (_, handlers) => {
    staged(({ ensemble, site, coordinator, expectObservable, flush, leftovers }) => {
      const sites = [site('a', handlers), site('b')];
      const first = coordinator();
      expectObservable(run(ensemble.connect()), '--^').toBe('--#', {}, failure('NODE_EXISTS', { id: 't' }));
      flush();
      for (const { decisions } of [first, ...sites]) expect(decisions).toEqual([committed]);
      expect(leftovers()).toEqual([]);
    });
  });

  it.each(Array.from({ length: 20 }, (_, seed) => seed))(
    'an id serves again as soon as it is free (seed %d)',
    (seed) => {
      staged(
        ({ ensemble, site, flush, leftovers }) => {
          const applied: unknown[][] = [[], []];
          ['a', 'b'].forEach((name, at) => site(name, { commit: ({ payload }) => void applied[at]?.push(payload) }));
          const session = ensemble.connect();
          const start = (round: number): unknown =>
            coordination(session, PATH, round, { sites: ['a', 'b'], id: 't' }).subscribe({
              next: () => round < 4 && start(round + 1),
              error: ({ code }: OutcomeUnknownError) => code === 'NODE_EXISTS' && start(round),
            });
          start(1);
          flush();
          expect(applied).toEqual([
            [1, 2, 3, 4],
            [1, 2, 3, 4],
          ]);
          expect(leftovers()).toEqual([]);
        },
        { seed, latencyMs: 10 },
      );
    },
  );

  it.each<[string, unknown, unknown, string, RegExp]>([
    [PATH, 1, undefined, 'INVALID_ARGUMENT', /sites/],
    [PATH, 1, { sites: [] }, 'INVALID_ARGUMENT', /at least one site/],
    [PATH, 1, { sites: ['a', 'a'] }, 'INVALID_ARGUMENT', /only once/],
    [PATH, 1, { sites: [''] }, 'INVALID_ARGUMENT', /sites.0/],
    [PATH, 1, { sites: ['\ud800'] }, 'INVALID_ARGUMENT', /sites.0/],
    [PATH, 1, { sites: ['a'], id: 'coordinators' }, 'INVALID_ARGUMENT', /id: .*reserved/],
    [PATH, 1, { sites: ['a'], timeoutMs: -1 }, 'INVALID_ARGUMENT', /timeoutMs/],
    [PATH, 1, { sites: ['a'], timeout: 1 }, 'INVALID_ARGUMENT', /timeout/],
    ['tx', 1, { sites: ['a'] }, 'INVALID_ARGUMENT', /must start with/],
    [PATH, undefined, { sites: ['a'] }, 'INVALID_DATA', /cannot be stored/],
  ])('refuses %s, %s, %j before it sends anything', async (path, payload, options, code, message) => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    await expect(coordinate(session, path, payload, options as CoordinateOptions<unknown>)).rejects.toEqual(
      failure(code, { name: 'ZooKeeperError', message: expect.stringMatching(message) }),
    );
    await session.exists('/');
    expect(ensemble.requests(session)).toHaveLength(1);
    await session.close();
  });
});
