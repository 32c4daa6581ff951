import { isFatal, type Session } from '@rxkeeper/core';
import type { MemoryEnsemble } from '@rxkeeper/testing';
import { map, timer } from 'rxjs';
import { type Actor, staged } from '../test/stage';

type Role = 'coordinator' | 'a' | 'b' | 'c';
type Fault = (ensemble: MemoryEnsemble, actor: Actor) => void;
/** A fault that strikes after that many of the ensemble's steps. Each request and each reply is a step. */
type Strike = readonly [role: Role, step: number, fault: Fault];

const SITES = ['a', 'b', 'c'] as const;
const expire: Fault = (ensemble, { session }) => ensemble.expire(session);
const vanish: Fault = (ensemble, { session }) => ensemble.disconnect(session);
const unsubscribe: Fault = (_, { subscription }) => subscription.unsubscribe();

/** Runs one transaction, checks all that must hold whatever happens, and tells the rest. */
function run(
  strikes: readonly Strike[],
  { veto = false, restart = false, seed = undefined as number | undefined } = {},
) {
  return staged(
    ({ ensemble, site, coordinator, flush, leftovers }) => {
      // One site is slow, so that some faults find only a part of the votes cast.
      const slowly = () => timer(12).pipe(map(() => true));
      const start = (name: string): Actor =>
        site(name, { prepare: name === 'c' ? slowly : () => !(veto && name === 'b') });
      const lives = { a: [start('a')], b: [start('b')], c: [start('c')], coordinator: [coordinator({ sites: SITES })] };
      const stored = new Set<string>();
      let steps = 0;
      const moments: { sent: Record<string, number>; tree: string }[] = [];
      ensemble.afterStep(() => {
        const outcome = /"outcome":"(\w+)"/.exec(ensemble.node('/tx/t')?.data.toString() ?? '')?.[1];
        if (outcome) stored.add(outcome);
        for (const [role, step, fault] of strikes) {
          if (step !== steps) continue;
          fault(ensemble, lives[role][0] as Actor);
          if (restart && role !== 'coordinator') lives[role].push(start(role));
        }
        if (strikes.length === 0) {
          const sent = Object.entries(lives).map(([role, [it]]) => [
            role,
            ensemble.requests((it as Actor).session).length,
          ]);
          moments.push({ sent: Object.fromEntries(sent), tree: ensemble.tree() });
        }
        steps++;
      });
      flush();

      const [outcome] = stored;
      const calls = SITES.map((name) => lives[name].flatMap((life) => life.calls));
      const faults: string[] = [];
      const check = (holds: boolean, fault: string): unknown => holds || faults.push(fault);
      check(stored.size <= 1 && !(veto && outcome === 'commit'), 'a wrong decision was stored');
      for (const own of calls) {
        const prepared = own.filter((call) => call === 'prepare').length;
        check(prepared <= 1 && own.lastIndexOf('prepare') <= 0, 'a site prepared twice, or too late');
        check(
          own.every((call) => call === 'prepare' || call === outcome),
          'a site applied another outcome',
        );
        check(prepared === 1 || outcome !== 'commit', 'it committed without a site');
      }
      for (const actor of Object.values(lives).flat()) {
        check(
          actor.decisions.every((it) => it.outcome === outcome),
          'another outcome was reported',
        );
        check(actor.errors.every(isFatal), 'an error was reported');
      }
      const inDoubt = SITES.filter((_, at) => calls[at]?.at(-1) === 'prepare');
      expect({ strikes, faults }).toEqual({ strikes, faults: [] });
      const reported = lives.coordinator[0]?.decisions[0]?.outcome;
      return { strikes, moments, outcome, reported, calls, inDoubt, leftovers: leftovers() };
    },
    { latencyMs: seed === undefined ? 1 : 10, seed },
  );
}

const range = (length: number): number[] => Array.from({ length }, (_, at) => at);

/** The steps at which `role` has just sent a request or, with `writes`, at which anyone's write has taken effect. */
function everyStep(role: Role, veto: boolean, writes = true): number[] {
  const { moments } = run([], { veto });
  return range(moments.length).filter((step) => {
    const [before, now] = [moments[step - 1], moments[step]];
    return before?.sent[role] !== now?.sent[role] || (writes && before?.tree !== now?.tree);
  });
}

const settled = { inDoubt: [], leftovers: [] };

describe.each([false, true])('at each step of a transaction (with a veto: %s)', (veto) => {
  it.each<[Role, string, Fault]>([
    ['coordinator', 'expires', expire],
    ['coordinator', 'vanishes', vanish],
    ['a', 'expires', expire],
    ['b', 'vanishes', vanish],
    ['c', 'unsubscribes', unsubscribe],
  ])('%s %s, and with sites restarted at once all agree and nothing is left', (role, _, fault) => {
    const results = everyStep(role, veto).map((step) => run([[role, step, fault]], { veto, restart: true }));
    for (const result of results) expect(result).toMatchObject(settled);
    const outcomes = results.map(({ outcome }) => outcome);
    // By the time a vanished coordinator's session expires, even the slow site has voted.
    const allVote = role === 'coordinator' && fault === vanish;
    const expected = veto ? ['abort'] : allVote ? ['commit'] : ['abort', 'commit'];
    expect([...new Set(outcomes.filter(Boolean))].sort()).toEqual(expected);
  });

  it.each(['a', 'c'] as const)('%s dies for good, the others finish, and what it prepared is kept', (role) => {
    for (const step of everyStep(role, veto)) {
      const { inDoubt, leftovers, reported } = run([[role, step, vanish]], { veto });
      expect([step, inDoubt.filter((name) => name !== role), typeof reported]).toEqual([step, [], 'string']);
      if (inDoubt.length > 0) expect(leftovers).toEqual(['/tx/t']);
    }
  });

  it.each<[Role, string]>(
    (['coordinator', 'a'] as const).flatMap(
      (role) =>
        [
          [role, 'loseNextReply'],
          [role, 'loseNextRequest'],
        ] as [Role, string][],
    ),
  )('%s meets %s, and the outcome is as without it', (role, loss) => {
    const fault: Fault = (ensemble, { session }) => ensemble[loss as 'loseNextReply'](session);
    const outcome = veto ? 'abort' : 'commit';
    for (const step of everyStep(role, veto, false)) {
      const result = run([[role, step, fault]], { veto });
      expect(result).toMatchObject({ ...settled, outcome, reported: outcome });
      if (!veto) expect(result.calls).toEqual(Array(3).fill(['prepare', 'commit']));
    }
  });
});

it('all agree when two of them meet faults, in many orders', () => {
  const lag: Fault = (ensemble, { session }) => ensemble.lag(session, 40);
  const drop: Fault = (ensemble, { session }) => ensemble.drop(session);
  const faults = [expire, vanish, lag, drop];
  for (const seed of range(160)) {
    const strikes: Strike[] = [
      [seed % 5 === 0 ? 'b' : 'coordinator', (seed * 7) % 150, faults[seed % 4] as Fault],
      [seed % 3 === 0 ? 'a' : 'c', (seed * 13) % 211, faults[(seed >> 2) % 4] as Fault],
    ];
    expect(run(strikes, { seed, restart: true, veto: seed % 7 === 0 })).toMatchObject(settled);
  }
});

it('a transaction is removed although the last site dies before it can do that', () => {
  for (const last of SITES) {
    staged(({ ensemble, site, coordinator, flush, leftovers }) => {
      for (const name of SITES) {
        const { session } = site(name, { commit: () => timer(name === last ? 5 : 0) });
        if (name === last) ensemble.loseNextRequest(session, 'delete', { path: /^\/tx\/t$/, cut: true });
      }
      coordinator({ sites: SITES });
      flush();
      expect(leftovers()).toEqual([]);
    });
  }
});

it.each([false, true])('requests grow linearly with the sites (the coordinator dies: %s)', (dies) => {
  const requestsPerSite = (count: number): number =>
    staged(({ ensemble, site, coordinator, at, flush }) => {
      const names = range(count).map(String);
      // One after another, so that no two changes share a notification.
      const inTurn = (name: string) => () => timer(2 + Number(name)).pipe(map(() => true));
      const sites = names.map((name) => site(name, { prepare: inTurn(name), commit: inTurn(name) }));
      const { session } = coordinator({ sites: names });
      if (dies) at(1, () => ensemble.disconnect(session));
      flush();
      expect(sites.map(({ calls }) => calls)).toEqual(Array(count).fill(['prepare', 'commit']));
      const sessions: Session[] = [session, ...sites.map((it) => it.session)];
      return sessions.flatMap((it) => ensemble.requests(it)).length / count;
    });
  expect(requestsPerSite(64)).toBeLessThanOrEqual(requestsPerSite(8) * 1.1);
});
