import { watchData, type Session } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';
import { TestScheduler } from 'rxjs/testing';
import { Chance } from './chance';

const FAULTS = [
  ...['disconnect', 'reconnect', 'drop', 'loseNextReply', 'loseNextRequest', 'blackHole', 'isolate', 'lag'],
  ...['heal', 'heal', 'heal', 'delay', 'expire', 'close'],
] as const;

/** Three sessions write to one node and read it, each beside an ephemeral node of its own, while faults overlap. */
function run(seed: number): string[] {
  const scheduler = new TestScheduler(() => undefined);
  const chance = new Chance(-seed);
  const pick = (most: number): number => chance.upTo(most, 0);
  const log: string[] = [];
  scheduler.run(({ flush }) => {
    const ensemble = createEnsemble({ seed, latencyMs: seed % 3 === 0 ? 0 : 40 });
    ensemble.setSequence('/shared', 0);
    const living = new Set<Session>();
    const watched = new Map<Session, number | undefined>();
    let unsettled = 0;
    const sessions = [0, 1, 2].map(() => ensemble.connect({ sessionTimeoutMs: 900 }));
    sessions.forEach((session, index) => {
      const leave = (): void => void living.delete(session);
      living.add(session);
      session.state$.subscribe({ error: leave, complete: leave });
      session.rx.create(`/own${index}`, '', { mode: 'ephemeral' }).subscribe({ error: () => undefined });
      watchData(session, '/shared').subscribe({
        next: (node) => watched.set(session, node?.stat.version),
        error: leave,
      });
      let seen = 0;
      for (let count = 0; count < 20; count++) {
        scheduler.schedule(() => {
          unsettled++;
          const request$ = pick(1) ? session.rx.set('/shared', '') : session.rx.exists('/shared');
          request$.subscribe({
            next(stat) {
              if (stat!.version < seen) log.push('went back');
              seen = stat!.version;
              log.push(`${scheduler.now()} ${index} ${seen}`);
            },
            error: () => unsettled--,
            complete: () => unsettled--,
          });
        }, pick(3_000));
      }
      for (let count = 0; count < 8; count++) {
        const fault = FAULTS[pick(FAULTS.length - (count === 0 ? 1 : 3))]!;
        scheduler.schedule(() => {
          if (fault === 'close') void session.close();
          else if (fault === 'delay') ensemble.delay(session, pick(200));
          else ensemble[fault](session);
        }, pick(3_000));
      }
      scheduler.schedule(() => ensemble.heal(session), 3_001);
    });
    flush();

    const { stat } = ensemble.node('/shared')!;
    const owners = ensemble.node('/')!.children.map((name) => ensemble.node(`/${name}`)!.stat.ephemeralOwner);
    expect({
      seed,
      unsettled,
      wentBack: log.includes('went back'),
      watched: [...living].map((session) => watched.get(session)),
      orphans: owners.filter((owner) => owner && ![...living].some(({ id }) => id === owner)),
    }).toEqual({ seed, unsettled: 0, wentBack: false, watched: [...living].map(() => stat.version), orphans: [] });
  });
  return log;
}

test('under overlapping faults no session goes back in time, and afterwards all have caught up or ended', () => {
  for (let seed = 1; seed <= Number(process.env.RXKEEPER_SEEDS ?? 200); seed++) run(seed);
});

test('a run under faults replays from its seed', () => {
  const seeds = [1, 2, 3, 4, 5];
  expect(seeds.flatMap(run).length).toBeGreaterThan(50);
  expect(seeds.map(run)).toEqual(seeds.map(run));
});
