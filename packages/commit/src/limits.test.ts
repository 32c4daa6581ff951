import type { Session } from '@rxkeeper/core';
import { map, NEVER, timer } from 'rxjs';
import { aborted, type Actor, committed, failure, PATH, type Stage, staged } from '../test/stage';

const range = (length: number): number[] => Array.from({ length }, (_, at) => at);
const slowly = () => timer(5).pipe(map(() => true));

/** Stores a transaction as a coordinator does that announces none. */
function propose({ rx }: Session, id: string, site: string): void {
  rx.create(`${PATH}/coordinators/${id}`, '', { mode: 'ephemeral' }).subscribe();
  rx.create(`${PATH}/${id}`, `{"version":1,"guid":"${id}","sites":["${site}"]}\n1`).subscribe();
}

/** Opens `count` transactions that wait for a site which never comes. Returns their coordinator's session. */
function crowd({ ensemble, flush }: Stage, count: number): Session {
  const session = ensemble.connect();
  session.rx.create(`${PATH}/coordinators`, '', { parents: true }).subscribe();
  flush();
  for (const at of range(count)) propose(session, `open-${at}`, 'absent');
  flush();
  return session;
}

describe('beside other transactions', () => {
  it.each([0, 1000])('with %d open, a site adds at most 5 requests to one that does not name it', (open) => {
    staged(
      (stage) => {
        const { ensemble, site, coordinator, at, flush } = stage;
        const session = crowd(stage, open);
        const [a, outsider] = [site('a', { prepare: slowly, commit: slowly }), site('outsider')];
        flush();
        const before = ensemble.sent(outsider.session).length;
        for (const round of range(20))
          at(round * 100, () => coordinator({ sites: ['a'], id: `t${round}`, timeoutMs: 40 }, 1, session));
        flush();
        expect(a.decisions.map(({ outcome }) => outcome)).toEqual(Array(20).fill('commit'));
        const sent = ensemble.sent(outsider.session).slice(before);
        expect(sent.length / 20).toBeLessThanOrEqual(4);
        // One for the first, and then one a second.
        if (open) expect(sent.filter(({ command }) => command === 'children').length).toBeLessThanOrEqual(4);
      },
      { latencyMs: 1 },
    );
  });

  it('in a crowd, a site finds what was announced at once, and soon what was not or was overwritten', () => {
    staged((stage) => {
      const { ensemble, site, coordinator, at, flush } = stage;
      const session = crowd(stage, 400);
      const began: Record<string, number> = {};
      let start = 0;
      const now = (): number => stage.now() - start;
      const a = site('a', { prepare: ({ id }) => ((began[id] = now()), true) });
      flush();
      start = stage.now();
      const announced = (id: string) => coordinator({ sites: ['a'], id }, 1, session);
      at(0, () => propose(session, 'silent', 'a'));
      at(100, () => announced('announced'));
      at(200, () => propose(session, 'among announced', 'a'));
      at(2000, () => announced('first'));
      at(2100, () => (ensemble.disconnect(a.session), announced('overwritten'), announced('last')));
      at(2110, () => ensemble.reconnect(a.session));
      flush();
      expect(began).toEqual({
        silent: 20,
        announced: 100,
        'among announced': 1120,
        first: 2000,
        overwritten: 2110,
        last: 2110,
      });
    });
  });

  it('once a crowd has gone, and nothing is announced any more, a site notices a transaction at once', () => {
    staged((stage) => {
      const { site, coordinator, at, flush } = stage;
      const session = crowd(stage, 250);
      const a = site('a');
      flush();
      const run = (id: string) => coordinator({ sites: ['a'], id, timeoutMs: 10 }, 1, session);
      at(0, () => run('first'));
      at(100, () => run('announced'));
      at(200, () => range(250).forEach((open) => session.rx.delete(`${PATH}/open-${open}`).subscribe()));
      at(300, () => run('alone'));
      flush();
      expect(a.decisions).toEqual(['first', 'announced', 'alone'].map((id) => ({ id, outcome: 'commit' })));
    });
  });

  it('an announcement that is refused, or is no name, harms nobody', () => {
    staged((stage) => {
      const { ensemble, site, coordinator, flush } = stage;
      const session = crowd(stage, 250);
      const a = site('a');
      flush();
      session.rx.set(`${PATH}/coordinators`, '../open-1/\0').subscribe();
      flush();
      ensemble.refuseNext(session, 'NO_AUTH', 'set', { path: `${PATH}/coordinators` });
      const { decisions } = coordinator({ sites: ['a'] }, 1, session);
      flush();
      expect([decisions, a.decisions, a.errors]).toEqual([[committed], [committed], []]);
    });
  });

  it('a site that starts removes a finished transaction that does not name it', () => {
    staged(({ ensemble, site, coordinator, flush, leftovers }) => {
      const { session } = coordinator({ timeoutMs: 1 });
      ensemble.loseNextRequest(session, 'delete', { path: /^\/tx\/t$/, cut: true });
      flush();
      expect(leftovers()).toEqual(['/tx/t']);
      site('outsider');
      flush();
      expect(leftovers()).toEqual([]);
    });
  });
});

describe('on a server with limits', () => {
  it.each([0, 1, 2])('it commits once, whichever requests of actor %d are throttled', (victim) => {
    const run = (from: number, times: number): number =>
      staged(
        ({ ensemble, site, coordinator, flush, leftovers }) => {
          const actors = [site('a'), site('b', { prepare: slowly }), coordinator()];
          const { session } = actors[victim] as Actor;
          const stop = ensemble.afterStep(() => {
            if (ensemble.sent(session).length < from) return;
            stop();
            ensemble.refuseNext(session, 'THROTTLED', undefined, { times });
          });
          flush();
          const told = actors.map(({ calls, decisions, errors }) => [...calls, ...decisions, ...errors]);
          const ofSite = ['prepare', 'commit', committed];
          expect([from, told, leftovers()]).toEqual([from, [ofSite, ofSite, [committed]], []]);
          return ensemble.sent(session).length;
        },
        { latencyMs: 1 },
      );
    for (const from of range(run(Infinity, 1))) for (const times of [1, 4]) run(from, times);
  });

  it('a throttled removal is tried again with pauses', () => {
    staged(({ ensemble, coordinator, at, flush, leftovers }) => {
      const { session } = coordinator({ timeoutMs: 0 });
      ensemble.refuseNext(session, 'THROTTLED', 'delete', { path: /^\/tx\/t$/, times: 8 });
      at(1000, () => expect(leftovers()).toEqual(['/tx/t']));
      flush();
      expect(leftovers()).toEqual([]);
    });
  });

  it('a payload near a size limit that only the server knows is refused or decided, and never left open', () => {
    const results = range(12).map((step) =>
      staged(
        ({ site, coordinator, at, flush, leftovers }) => {
          const a = site('a', {
            prepare: () => {
              throw new Error('x'.repeat(300));
            },
          });
          const { decisions, errors } = coordinator({ sites: ['a'] }, 'x'.repeat(19_400 + step * 50));
          at(100_000, () => a.subscription.unsubscribe());
          flush();
          expect([a.calls, leftovers()]).toEqual([decisions.length ? ['prepare', 'abort'] : [], []]);
          return decisions[0]?.outcome ?? (errors[0] as { code: string }).code;
        },
        { maxRequestBytes: 20_000 },
      ),
    );
    expect([...new Set(results)]).toEqual(['abort', 'TOO_LARGE']);
  });

  it.each([3, 4, 5, 6, 7])(
    'under a quota of %d nodes, all that was prepared is undone, and nothing is left',
    (count) => {
      staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
        ensemble.setQuota(PATH, { count });
        const sites = [site('a'), site('b')];
        const { decisions, errors } = coordinator({ timeoutMs: 1000 });
        at(5000, () => ensemble.setQuota(PATH, {}));
        flush();
        expect([...decisions, ...errors]).toMatchObject([
          count === 3 ? { code: 'QUOTA_EXCEEDED' } : { outcome: 'abort' },
        ]);
        for (const { calls } of sites) expect(calls.join()).toMatch(/^(prepare,abort|abort|)$/);
        for (const error of sites.flatMap((it) => it.errors)) expect(error).toEqual(failure('QUOTA_EXCEEDED'));
        expect(leftovers()).toEqual([]);
      });
    },
  );

  it('a decision that a quota refuses is stored by a site once there is room', () => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const a = site('a', { prepare: slowly });
      const { errors } = coordinator();
      at(10, () => ensemble.setQuota(PATH, { bytes: 120 }));
      at(60_000, () => ensemble.setQuota(PATH, {}));
      flush();
      expect(errors).toEqual([failure('QUOTA_EXCEEDED', { id: 't' })]);
      expect(a.errors.length).toBeLessThan(12);
      expect([a.calls, leftovers()]).toEqual([['prepare', 'abort'], []]);
    });
  });
});

describe('among nodes that others made', () => {
  it.each(['/tx/t/site-a', '/tx/t/site-nobody', '/tx/coordinators/t'])('a persistent %s is reported once', (path) => {
    staged(({ ensemble, site, at, flush, leftovers }) => {
      const { rx } = ensemble.connect();
      rx.create('/tx/t', '{"version":1,"guid":"g","sites":["a"]}\n1', { parents: true }).subscribe();
      at(1, () => rx.create(path, '', { parents: true }).subscribe());
      flush();
      const a = site('a');
      at(5, () => rx.set(path, 'changed').subscribe());
      at(9, () => rx.delete(path).subscribe());
      flush();
      expect([a.errors, a.decisions.length, leftovers()]).toEqual([[failure('INVALID_DATA', { path })], 1, []]);
    });
  });

  it('a site that decides keeps the digits of all that it rewrites', () => {
    staged(({ ensemble, site, flush }) => {
      const long = '9007199254740993';
      const stored = `{"version":1,"guid":"g","sites":["a"],"later":${long}}\n${long}`;
      ensemble.connect().rx.create('/tx/t', stored, { parents: true }).subscribe();
      const abort = jest.fn(() => NEVER);
      site('a', { abort });
      flush();
      const { id, ...decision } = aborted('the coordinator went away with no vote from "a"');
      expect(abort.mock.calls).toEqual([[{ id, payload: BigInt(long) }]]);
      expect(String(ensemble.node('/tx/t')?.data)).toBe(
        stored.replace('}', `,"decision":${JSON.stringify(decision)}}`),
      );
    });
  });
});
