import { json, type Session, text } from '@rxkeeper/core';
import { EMPTY, map, NEVER, Observable, take, throwError, timer } from 'rxjs';
import { z } from 'zod';
import { participate } from './participate';
import type { ParticipateOptions } from './site';
import { aborted, type Actor, cast, committed, failure, PATH, staged } from '../test/stage';
import type { Decision } from './transaction';

const after = (ms: number, vote: boolean) => (): Observable<boolean> => timer(ms).pipe(map(() => vote));
const siteA = (session: Session, options?: Partial<ParticipateOptions<unknown>>): Observable<Decision> =>
  participate(session, PATH, { site: 'a', prepare: () => true, commit() {}, abort() {}, ...options });

describe('participate', () => {
  it('emits a decision once it has applied it, and fails with its session', () => {
    staged(({ ensemble, coordinator, at, expectObservable }) => {
      const session = ensemble.connect();
      at(2, () => coordinator({ sites: ['a'] }));
      at(7, () => ensemble.expire(session));
      const decision$ = siteA(session, { commit: () => timer(3) });
      expectObservable(decision$).toBe('-----d-#', { d: committed }, failure('SESSION_EXPIRED'));
    });
  });

  it('runs transactions side by side, and ignores those of other sites', () => {
    staged(({ ensemble, coordinator, expectObservable }) => {
      coordinator({ sites: ['a'], id: 'slow' }, 6);
      coordinator({ sites: ['a'], id: 'quick' }, 2);
      coordinator({ sites: ['b'], id: 'other', timeoutMs: 4 });
      expectObservable(siteA(ensemble.connect(), { prepare: ({ payload }) => after(payload as number, true)() })).toBe(
        '--q---s',
        { q: { id: 'quick', outcome: 'commit' }, s: { id: 'slow', outcome: 'commit' } },
      );
    });
  });

  it('leaves nothing behind for a subscriber who takes one decision', () => {
    staged(({ ensemble, coordinator, expectObservable, flush, leftovers }) => {
      coordinator({ sites: ['a'] });
      expectObservable(siteA(ensemble.connect()).pipe(take(1))).toBe('(d|)', { d: committed });
      flush();
      expect(leftovers()).toEqual([]);
    });
  });

  it('takes any text as a name or an id', () => {
    staged(({ site, coordinator, flush }) => {
      const names = ['eu/west', '..', '%2F', '😀\n', 'a', 'vote-a', '__proto__', 'coordinators'];
      const sites = names.map((name) => site(name));
      coordinator({ sites: names, id: '../😀%' });
      flush();
      for (const { decisions } of sites) expect(decisions).toEqual([{ id: '../😀%', outcome: 'commit' }]);
    });
  });

  it.each<[string, () => unknown, RegExp]>([
    ['fails', () => throwError(() => new Error('no stock')), /voted abort: no stock$/],
    ['gives no boolean', () => 'yes', /must give true or false/],
    ['gives nothing', () => EMPTY, /must give true or false/],
  ])('a prepare that %s votes abort and is reported', (_, prepare, reason) => {
    staged(({ site, coordinator, flush }) => {
      const a = site('a', { prepare: prepare as () => boolean });
      const { decisions } = coordinator({ sites: ['a'] });
      flush();
      expect(decisions[0]?.reason).toMatch(reason);
      expect([a.calls, a.errors.length]).toEqual([['prepare', 'abort'], 1]);
    });
  });

  it('calls commit again, with back-off, until it succeeds', () => {
    staged(({ ensemble, coordinator, expectObservable, flush }) => {
      const [error, onError] = [new Error('busy'), jest.fn()];
      const commit = (): void => {
        if (onError.mock.calls.length < 3) throw error;
      };
      coordinator({ sites: ['a'] });
      expectObservable(siteA(ensemble.connect(), { commit, onError })).toBe('700ms d', { d: committed });
      flush();
      expect(onError.mock.calls).toEqual(Array(3).fill([error, 't']));
    });
  });

  it('unsubscribes from a prepare that an abort overtakes, before it calls abort', () => {
    staged(({ site, coordinator, flush }) => {
      const order: string[] = [];
      const prepare = (): Observable<boolean> => new Observable(() => () => order.push('stopped'));
      site('a', { prepare, abort: () => void order.push('abort') });
      coordinator({ timeoutMs: 5 });
      flush();
      expect(order).toEqual(['stopped', 'abort']);
    });
  });

  it.each([
    ['commit if all had voted', true, committed],
    ['abort if not', false, aborted('the coordinator went away with no vote from "b"')],
  ])('when the coordinator dies, the sites decide: %s', (_, votes, d) => {
    staged(({ ensemble, site, coordinator, at, expectObservable, flush, leftovers }) => {
      const b = site('b', { prepare: votes ? after(2, true) : () => NEVER });
      const { session } = coordinator();
      at(1, () => ensemble.disconnect(session));
      at(5, () => ensemble.expire(session));
      expectObservable(siteA(ensemble.connect())).toBe('-----d', { d });
      flush();
      expect([b.decisions, leftovers()]).toEqual([[d], []]);
    });
  });

  it('a site that first shows up long after the coordinator died prepares nothing, and aborts', () => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const { session } = coordinator({ sites: ['a'], timeoutMs: 10 });
      let late: Actor | undefined;
      at(1, () => ensemble.expire(session));
      at(1_000, () => (late = site('a')));
      flush();
      expect(late?.decisions).toEqual([aborted('the coordinator went away with no vote from "a"')]);
      expect([late?.calls, leftovers()]).toEqual([['abort'], []]);
    });
  });

  it('emits what it has applied even if it may not remove the transaction', () => {
    staged(({ ensemble, coordinator, at, expectObservable, flush }) => {
      const onError = jest.fn();
      coordinator({ sites: ['a'] });
      const readOnly = [{ scheme: 'world', id: 'anyone', permissions: ['read' as const] }];
      at(1, () => ensemble.connect().rx.setAcl(PATH, readOnly).subscribe());
      const decision$ = siteA(ensemble.connect(), { commit: () => timer(3), onError });
      expectObservable(decision$, '^ 50ms !').toBe('---d', { d: committed });
      flush();
      expect(onError.mock.calls).toEqual([[failure('NO_AUTH'), 't']]);
    });
  });

  it('emits nothing once its session has ended, even if it was about to', () => {
    staged(
      ({ ensemble, site, coordinator, flush }) => {
        const { session, calls, decisions, errors } = site('a');
        const { rx } = ensemble.connect();
        coordinator({ sites: ['a'] });
        // The folder changes so that its listing is in flight behind the last delete, and fails after that.
        const once = (condition: () => boolean, action: () => unknown): void => {
          const stop = ensemble.afterStep(() => condition() && (stop(), void action()));
        };
        const sent = (): string[] => ensemble.requests(session).map(({ command, path }) => `${command} ${path}`);
        once(
          () => calls.includes('commit') && !ensemble.node('/tx/t/vote-a'),
          () => rx.create('/tx/other').subscribe(),
        );
        once(
          () => sent().slice(-2).join() === 'delete /tx/t/site-a,children /tx',
          () => ensemble.expire(session),
        );
        flush();
        expect([calls, decisions, errors]).toEqual([['prepare', 'commit'], [], [failure('SESSION_EXPIRED')]]);
      },
      { latencyMs: 1 },
    );
  });

  it("a site that restarts after its commit vote waits for its old session's node, and commits", () => {
    staged(({ ensemble, site, coordinator, at, expectObservable }) => {
      const { session } = site('a');
      site('b', { prepare: after(3, true) });
      coordinator();
      at(1, () => ensemble.disconnect(session));
      at(8, () => ensemble.expire(session));
      expectObservable(siteA(ensemble.connect(), { prepare: () => NEVER }), '--^').toBe('--------d', { d: committed });
    });
  });

  it('a site that restarts in the middle of prepare votes abort, even if its death went unseen', () => {
    staged(({ ensemble, site, coordinator, at, flush }) => {
      const first = site('a', { prepare: () => NEVER });
      const { session, decisions } = coordinator();
      let second: Actor | undefined;
      at(1, () => ensemble.disconnect(session));
      at(2, () => ensemble.expire(first.session));
      at(3, () => (second = site('a')));
      at(4, () => ensemble.reconnect(session));
      flush();
      expect(decisions).toEqual([aborted('site "a" voted abort: it was interrupted before it voted')]);
      expect(second?.calls).toEqual(['abort']);
    });
  });

  it.each([true, false])('of two live processes with one name, one does the work (vote %s)', (vote) => {
    staged(({ site, coordinator, flush, leftovers }) => {
      const twins = [0, 1].map(() => site('a', { prepare: after(2, vote) }));
      coordinator({ sites: ['a'] });
      flush();
      expect(twins.flatMap(({ calls }) => calls)).toEqual(['prepare', vote ? 'commit' : 'abort']);
      expect(leftovers()).toEqual([]);
    });
  });

  it('a site that arrives after the decision prepares nothing', () => {
    staged(({ site, coordinator, at, flush, leftovers }) => {
      let late: Actor | undefined;
      site('a', { prepare: () => false, abort: () => timer(5) });
      coordinator();
      at(2, () => (late = site('b')));
      flush();
      expect([late?.calls, late?.errors, leftovers()]).toEqual([[], [], []]);
    });
  });

  it('a site whose server lags behind the removal does not bring the transaction back', () => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const session = ensemble.connect();
      let late: Actor | undefined;
      coordinator({ timeoutMs: 3 });
      at(1, () => ensemble.lag(session));
      at(5, () => (late = site('b', {}, session)));
      flush();
      expect(ensemble.requests(session)).toContainEqual(expect.objectContaining({ path: '/tx/t/site-b' }));
      expect([late?.calls, late?.errors, leftovers()]).toEqual([[], [], []]);
    });
  });

  it("after a lost reply to deleting its node, it leaves another session's node of that name alone", () => {
    staged(({ ensemble, site, coordinator, at, flush }) => {
      const [{ session }, other] = [site('a'), ensemble.connect()];
      site('b', { commit: () => NEVER });
      coordinator();
      ensemble.loseNextReply(session, 'delete', { path: '/tx/t/site-a', cut: true });
      at(2, () => other.rx.create('/tx/t/site-a', '', { mode: 'ephemeral' }).subscribe());
      at(4, () => ensemble.reconnect(session));
      flush();
      expect(ensemble.node('/tx/t/site-a')?.stat.ephemeralOwner).toBe(other.id);
    });
  });

  it('a payload that the codec refuses votes abort and is reported, and no handler is called', () => {
    staged(({ site, coordinator, flush, leftovers }) => {
      const a = site('a', { codec: json(z.number()) });
      const { decisions } = coordinator({ sites: ['a'] }, 'text');
      flush();
      expect(decisions[0]?.reason).toMatch(/^site "a" voted abort: The data of \/tx\/t is invalid/);
      expect([a.calls, a.errors, leftovers()]).toEqual([[], [failure('INVALID_DATA', { path: '/tx/t' })], []]);
    });
  });

  it('what it prepared but can no longer decode is kept for a process that can', () => {
    staged(({ site, coordinator, flush, leftovers }) => {
      const first = site('a', { codec: text, commit: () => NEVER });
      coordinator({ sites: ['a'], codec: text });
      flush();
      first.subscription.unsubscribe();
      const second = site('a');
      flush();
      expect([second.calls, second.errors, leftovers()]).toEqual([[], [failure('INVALID_DATA')], ['/tx/t']]);
      const third = site('a', { codec: text });
      flush();
      expect([third.calls, leftovers()]).toEqual([['commit'], []]);
    });
  });

  it.each(['', 'junk\n', '{"version":2,"guid":"g","sites":["a"]}\n1'])(
    'reports a node that holds %j once, and goes on',
    (data) => {
      staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
        ensemble.connect().rx.create('/tx/junk', data, { parents: true }).subscribe();
        const a = site('a');
        at(2, () => coordinator({ sites: ['a'] }));
        flush();
        expect(a.errors).toEqual([failure('INVALID_DATA', { path: '/tx/junk' })]);
        expect([a.decisions, leftovers()]).toEqual([[committed], ['/tx/junk']]);
      });
    },
  );

  it('reports a foreign child of a transaction, and removes the transaction after it', () => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const { rx } = ensemble.connect();
      const a = site('a', { prepare: after(3, true) });
      coordinator({ sites: ['a'] });
      at(1, () => rx.create('/tx/t/junk').subscribe());
      at(9, () => rx.delete('/tx/t/junk').subscribe());
      flush();
      expect([a.errors, leftovers()]).toEqual([[failure('INVALID_DATA', { path: '/tx/t/junk' })], []]);
    });
  });

  it('holds no more watches after fifty transactions than after one', () => {
    staged(({ ensemble, site, coordinator, flush }) => {
      const session = ensemble.connect();
      const sessions = [session, ...['a', 'b', 'outsider'].map((name) => site(name).session)];
      const watchesAfter = (ids: string[]): unknown => {
        for (const id of ids) coordinator({ id }, 1, session);
        flush();
        return sessions.map((it) => ensemble.watches(it));
      };
      const first = watchesAfter(['first']);
      expect(watchesAfter(Array.from({ length: 50 }, (_, at) => `t${at}`))).toEqual(first);
    });
  });

  it.each<[object, RegExp]>([
    [{ site: '' }, /site/],
    [{ commit: undefined }, /commit: expected a function/],
    [{ sites: ['a'] }, /sites/],
  ])('refuses the options %j on subscription', (options, message) => {
    staged(({ ensemble, expectObservable }) => {
      const refusal = failure('INVALID_ARGUMENT', { message: expect.stringMatching(message) });
      expectObservable(siteA(ensemble.connect(), options)).toBe('#', {}, refusal);
    });
  });
});

describe('a prepare whose promise has not settled', () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  it.each(['a timeout', 'an unsubscription', 'an expiry'])('holds abort back after %s', async (event) => {
    const { ensemble, site, coordinator, leftovers } = cast();
    const session = ensemble.connect();
    let settle = (vote: boolean): void => void vote;
    const handlers = { prepare: () => new Promise<boolean>((resolve) => (settle = resolve)), abort: jest.fn() };
    const subscription = siteA(session, handlers).subscribe({
      error: () => siteA(ensemble.connect(), handlers).subscribe(),
    });
    const { decisions } = coordinator({ sites: ['a'], timeoutMs: 100 });
    await jest.advanceTimersByTimeAsync(50);
    if (event === 'an expiry') ensemble.expire(session);
    if (event === 'an unsubscription') {
      subscription.unsubscribe();
      site('a', { abort: handlers.abort });
    }
    await jest.advanceTimersByTimeAsync(1_000);
    expect([decisions[0]?.outcome, handlers.abort.mock.calls.length]).toEqual(['abort', 0]);
    settle(true);
    await jest.advanceTimersByTimeAsync(1_000);
    expect([handlers.abort.mock.calls.length, leftovers()]).toEqual([1, []]);
  });
});
