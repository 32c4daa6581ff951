import { isFatal, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { concat, map, NEVER, timer } from 'rxjs';
import { type Actor, committed, failure, PATH, staged } from '../test/stage';
import { coordination } from './coordinate';
import type { Transaction } from './transaction';

describe('an id that is used again', () => {
  it('does not lend its outcome to a deleted transaction that a site had prepared', () => {
    staged(({ ensemble, site, coordinator, at, flush }) => {
      const { rx } = ensemble.connect();
      const absent = site('a');
      const first = coordinator({}, 'first');
      at(1, () => ensemble.disconnect(absent.session));
      at(2, () => ensemble.expire(first.session));
      at(3, () => concat(...['t/site-a', 't/vote-a', 't'].map((node) => rx.delete(`${PATH}/${node}`))).subscribe());
      at(4, () => site('a', { commit: () => NEVER }));
      at(5, () => coordinator({ sites: ['a'] }, 'second'));
      at(6, () => ensemble.reconnect(absent.session));
      flush();
      expect([absent.calls, absent.errors]).toEqual([['prepare'], [failure('NO_NODE')]]);
      expect(ensemble.node('/tx/t')?.children).toEqual(['site-a', 'vote-a']);
    });
  });

  it('is no cause for alarm when a site of its former transaction comes late', () => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const slow = ensemble.connect();
      const b = site('b', { commit: () => timer(20) });
      coordinator({ sites: ['a'], timeoutMs: 3 });
      at(1, () => ensemble.lag(slow));
      at(5, () => coordinator({ sites: ['b'] }));
      at(6, () => site('a', {}, slow));
      ensemble.loseNextReply(slow, 'create', { path: '/tx/t/site-a', cut: true });
      at(40, () => ensemble.heal(slow));
      flush();
      expect([b.decisions, b.errors, leftovers()]).toEqual([[committed], [], []]);
    });
  });

  it.each([85, 100])('is removed by a site that strayed into it and left last (timeout %i)', (timeoutMs) => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const { session } = site('a');
      ensemble.connect().rx.create('/tx/coordinators', '', { parents: true }).subscribe();
      at(5, () => ensemble.loseNextRequest(session, 'create', { path: '/tx/t/site-a', cut: true }));
      at(10, () => coordinator({ sites: ['a'], timeoutMs: 3 }));
      at(20, () => coordinator({ sites: ['b'], timeoutMs }));
      at(25, () => (ensemble.delay(session, 10), ensemble.reconnect(session)));
      flush();
      expect(leftovers()).toEqual([]);
    });
  });

  it('leaves the outcome unknown if a late removal of its former transaction meets a lost reply', () => {
    staged(({ ensemble, site, coordinator, at, flush, leftovers }) => {
      const [first, second, slow] = [ensemble.connect(), ensemble.connect(), ensemble.connect()];
      ensemble.loseNextRequest(first, 'delete', { path: /^\/tx\/t$/, cut: true });
      ensemble.loseNextReply(second, 'set', { cut: true });
      coordinator({ sites: ['nobody'], timeoutMs: 0 }, 'first', first);
      let actors: Actor[] = [];
      at(2, () => ensemble.lag(slow));
      at(3, () => (actors = [site('a'), coordinator({ sites: ['a'] }, 'second', second)]));
      at(5, () => site('outsider', {}, slow));
      at(6, () => ensemble.reconnect(second));
      flush();
      expect(actors.map(({ decisions, errors }) => [decisions, errors])).toEqual([
        [[committed], []],
        [[], [failure('NO_NODE', { id: 't' })]],
      ]);
      expect(leftovers()).toEqual([]);
    });
  });
});

const SITES = ['a', 'b', 'c'];
const STORM_MS = 1_500;

/** Two coordinators compete for one id, each site is two processes, and faults strike them all. */
function storm(seed: number): { faults: string[]; outcomes: string[] } {
  let state = seed + 1;
  const below = (limit: number): number => (state = (state * 48_271) % 2_147_483_647) % limit;
  const faults: string[] = [];
  const courses: { sites: string[]; outcomes: Set<string>; calls: Map<string, string[]> }[] = [];

  staged(
    ({ ensemble, site, at, flush, leftovers }) => {
      const sessions: Session[] = [];
      const open = (slot: number): Session => (sessions[slot] = ensemble.connect({ sessionTimeoutMs: 300 }));
      let calm = false;
      at(STORM_MS, () => (calm = true));

      const startSite = (name: string, slot: number): void => {
        const handler =
          (call: string) =>
          ({ payload }: Transaction<unknown>) => {
            const course = courses[payload as number];
            course?.calls.get(name)?.push(call);
            if (call !== 'prepare') course?.outcomes.add(call);
            return timer(below(8)).pipe(map(() => below(12) > 0));
          };
        const blame = (error: unknown): unknown => faults.push(String(error));
        const [prepare, commit, abort] = [handler('prepare'), handler('commit'), handler('abort')];
        const { session } = site(name, { prepare, commit, abort, onError: blame, onInvalid: blame }, open(slot));
        session.state$.subscribe({ error: () => at(below(50), () => startSite(name, slot)) });
      };
      const propose = (slot: number, session: Session): void => {
        if (calm) return;
        const sites = SITES.slice(below(3));
        const course = { sites, outcomes: new Set<string>(), calls: new Map(SITES.map((name) => [name, []])) };
        const next = (on: Session): void => at(1 + below(40), () => propose(slot, on));
        coordination(session, PATH, courses.push(course) - 1, { sites, id: 't', timeoutMs: below(300) }).subscribe({
          next: ({ outcome }) => course.outcomes.add(outcome),
          complete: () => next(session),
          error(error: ZooKeeperError) {
            if (!isFatal(error) && error.code !== 'NODE_EXISTS') faults.push(String(error));
            next(isFatal(error) ? open(slot) : session);
          },
        });
      };
      [...SITES, ...SITES].forEach(startSite);
      for (const slot of [6, 7]) propose(slot, open(slot));

      const strikes: ((session: Session) => void)[] = [
        (session) => ensemble.expire(session),
        (session) => ensemble.disconnect(session),
        (session) => ensemble.lag(session, below(150)),
        (session) => ensemble.loseNextReply(session, (['create', 'set', 'delete'] as const)[below(3)]),
        (session) => ensemble.loseNextRequest(session, (['create', 'set', 'delete'] as const)[below(3)]),
      ];
      for (let count = 0; count < 25; count++) {
        at(below(STORM_MS), () => strikes[below(strikes.length)]?.(sessions[below(sessions.length)] as Session));
      }
      flush();
      faults.push(...leftovers());
    },
    { seed, latencyMs: 5 },
  );

  for (const [round, { sites, outcomes, calls }] of courses.entries()) {
    if (outcomes.size > 1) faults.push(`round ${round} has two outcomes`);
    for (const [name, own] of calls) {
      const commits = /^prepare( commit)+$/;
      const aborts = /^(prepare abort|abort|)( abort)*$/;
      const allowed = !sites.includes(name) ? /^$/ : outcomes.has('commit') ? commits : aborts;
      if (!allowed.test(own.join(' '))) faults.push(`round ${round} has ${own.join(' ')} at ${name}`);
    }
  }
  return { faults, outcomes: courses.flatMap(({ outcomes }) => [...outcomes]) };
}

it('all agree, and nothing is left, when one id and one site name serve many under faults', () => {
  const outcomes = Array.from({ length: 20 }, (_, seed) => {
    const { faults, outcomes } = storm(seed);
    expect({ seed, faults }).toEqual({ seed, faults: [] });
    return outcomes;
  });
  expect(new Set(outcomes.flat())).toEqual(new Set(['commit', 'abort']));
});
