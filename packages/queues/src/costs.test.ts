import type { Session } from '@rxkeeper/core';
import { asyncScheduler, map, NEVER, of, timer } from 'rxjs';
import { after, collect, numbers, type Scene, scene } from '../test/stage';
import { enqueue, enqueueAll, processItems, queueItems } from './index';

/** Real heartbeats, and the removal of watches as on a server. */
const LIFELIKE = { heartbeat: true, latencyMs: 1, seed: 1, containerCheckIntervalMs: 60_000 };

const sentBy = ({ ensemble }: Scene, sessions: readonly Session[]): number =>
  sessions.reduce((sum, session) => sum + ensemble.sent(session).length, 0);
const connectAll = ({ ensemble }: Scene, count: number): Session[] => numbers(count).map(() => ensemble.connect());

describe.each([4, 32, 64])('%i consumers take at most 15 requests per item', (count) => {
  test.each([0, 20])("when 100 items a second trickle in, the producer's included (handler: %i ms)", (handlerMs) =>
    scene((it) => {
      const sessions = [it.a, ...connectAll(it, count)];
      const shares = sessions.slice(1).map((session) => collect(queueItems(session, '/q').pipe(after(handlerMs))));
      for (const [index, value] of numbers(250).entries()) it.at(100 + index * 10, () => enqueue(it.a, '/q', value));
      const sent: number[] = [];
      for (const frame of [1100, 2600]) it.at(frame, () => sent.push(sentBy(it, sessions)));
      it.flush();
      expect(shares.flat()).toHaveLength(250);
      expect((sent[1]! - sent[0]!) / 150).toBeLessThanOrEqual(15);
    }, LIFELIKE),
  );

  test('from a backlog', () =>
    scene((it) => {
      void enqueueAll(it.a, '/q', numbers(500));
      const sessions = connectAll(it, count);
      let shares: unknown[][] = [];
      it.at(100, () => (shares = sessions.map((session) => collect(queueItems(session, '/q').pipe(after(1))))));
      it.flush();
      expect(shares.flat()).toHaveLength(500);
      expect(sentBy(it, sessions) / 500).toBeLessThanOrEqual(15);
    }, LIFELIKE));
});

test('idle consumers send nothing, and neither do delayed items cost anything while they wait', () =>
  scene((it) => {
    const sessions = connectAll(it, 4);
    void enqueueAll(it.a, '/q', numbers(600), { delayMs: 3_600_000 });
    const shares = sessions.map((session) => collect(queueItems(session, '/q', { prefetch: 64 }).pipe(after(1))));
    const listings = (): number =>
      sessions.flatMap((session) => it.ensemble.sent(session)).filter(({ path }) => path === '/q/claims/delayed')
        .length;
    const seen: number[] = [];
    it.at(5_000, () => (seen.push(listings()), it.put('abcdefgh')));
    it.at(20_000, () => seen.push(listings(), sentBy(it, sessions)));
    it.at(3_599_000, () => seen.push(sentBy(it, sessions), shares.flat().length));
    it.flush();
    expect(seen).toEqual([seen[0], seen[0], seen[2], seen[2], 8]);
    expect(shares.flat()).toHaveLength(608);
  }));

test.each([
  [1, 100, 3],
  [64, 10, 5],
])('a lone consumer takes %i items in each round trip', (prefetch, rounds, requests) =>
  scene(
    (it) => {
      void enqueueAll(it.b, '/q', numbers(prefetch * rounds));
      let times: number[] = [];
      const work = processItems(() => of(asyncScheduler.now()));
      it.at(100, () => (times = collect(queueItems(it.a, '/q', { prefetch }).pipe(work))));
      it.flush();
      expect(times[prefetch * rounds - 1]! - times[0]!).toBe((rounds - 1) * 2);
      expect(sentBy(it, [it.a])).toBeLessThan(requests * rounds + 20);
    },
    { latencyMs: 1 },
  ),
);

test.each([
  { count: 8, gain: 6, prefetch: 4, handlerMs: 20 },
  { count: 4, gain: 2.7, prefetch: 1, handlerMs: 5 },
])(
  '$count consumers are at least $gain times as fast as one, at $handlerMs ms',
  ({ count, gain, prefetch, handlerMs }) => {
    const rate = (consumers: number): number => {
      let last = 0;
      scene((it) => {
        void enqueueAll(it.a, '/q', numbers(100 * consumers));
        const work = processItems(() => timer(handlerMs).pipe(map(() => (last = asyncScheduler.now()))));
        it.at(100, () =>
          connectAll(it, consumers).map((session) => collect(queueItems(session, '/q', { prefetch }).pipe(work))),
        );
        it.flush();
      }, LIFELIKE);
      return consumers / (last - 100);
    };
    expect(rate(count) / rate(1)).toBeGreaterThanOrEqual(gain);
  },
);

describe('when an idle consumer is black-holed', () => {
  const options = { latencyMs: 1, containerCheckIntervalMs: 60_000 };

  /** How long each of some items waits. One of them is delayed, so that there are two lines to be stuck in. */
  function waits(victims: readonly number[], gapMs: number): number[] {
    const waited: number[] = [];
    scene((it) => {
      const sessions = connectAll(it, 5);
      const handle = (due: number) => (waited.push(asyncScheduler.now() - due), gapMs > 0 ? timer(5) : NEVER);
      const add = (delayMs = 0): unknown => enqueue(it.a, '/q', asyncScheduler.now() + delayMs, { delayMs });
      for (const session of sessions) {
        collect(queueItems<number>(session, '/q').pipe(processItems((due) => (due < 2000 ? of(0) : handle(due)))));
      }
      for (const frame of [100, 200, 300]) it.at(frame, () => add(frame === 100 ? 10 : 0));
      it.at(3000, () => victims.forEach((victim) => it.ensemble.blackHole(sessions[victim]!)));
      for (let index = 0; index < (gapMs > 0 ? 10 : 4); index++)
        it.at(3010 + index * gapMs, () => add(index === 3 ? 50 : 0));
      it.flush();
    }, options);
    return waited;
  }

  test.each([0, 1, 2, 3, 4])('no item waits over a second, whichever it is (%i)', (victim) => {
    for (const gapMs of [0, 30, 700]) {
      const waited = waits([victim], gapMs);
      expect(waited).toHaveLength(gapMs > 0 ? 10 : 4);
      expect(Math.max(...waited)).toBeLessThanOrEqual(1000);
    }
  });

  test('and so are all the others but one, no item waits for their sessions to expire', () => {
    for (const survivor of [0, 2, 4]) {
      const waited = waits(
        [0, 1, 2, 3, 4].filter((it) => it !== survivor),
        700,
      );
      expect(waited).toHaveLength(10);
      expect(Math.max(...waited)).toBeLessThanOrEqual(2600);
    }
  });
});
