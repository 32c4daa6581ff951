import { map, type Observable, take, throwError, timer } from 'rxjs';
import { after, collect, numbers, scene } from '../test/stage';
import { enqueue, priorityQueueItems, processItems, type QueueItem, queueItems } from './index';

describe.each([queueItems, priorityQueueItems])('%p', (items) => {
  test('four consumers share the work and seldom claim in vain', () =>
    scene(
      ({ ensemble, put, at, listings, flush }) => {
        put(numbers(400));
        const sessions = numbers(4).map(() => ensemble.connect());
        let shares: unknown[][] = [];
        at(500, () => (shares = sessions.map((session) => collect(items(session, '/q').pipe(after(50))))));
        flush();
        expect(shares.flat().sort()).toEqual(numbers(400).sort());
        expect(Math.min(...shares.map((share) => share.length))).toBeGreaterThan(80);
        const claims = sessions.flatMap((it) => ensemble.requests(it)).filter((it) => it.command === 'create');
        expect(claims.length).toBeLessThan(400 * 1.5);
        expect(Math.max(...sessions.map(listings))).toBeLessThan(15);
      },
      { latencyMs: 2, seed: 1 },
    ));

  test('four consumers in lockstep keep their order, and do not fight over whole batches', () =>
    scene(
      ({ ensemble, put, at, flush }) => {
        put(numbers(600));
        const sessions = numbers(4).map(() => ensemble.connect());
        let shares: unknown[][] = [];
        at(500, () => (shares = sessions.map((it) => collect(items(it, '/q', { prefetch: 8 }).pipe(after(1))))));
        flush();
        expect(shares.flat().sort()).toEqual(numbers(600).sort());
        for (const share of shares) expect(share).toEqual(share.toSorted((x, y) => Number(x) - Number(y)));
        const claims = sessions.flatMap((it) => ensemble.requests(it)).filter((it) => it.command === 'create');
        expect(claims.length).toBeLessThan(600 * 2.5);
      },
      { latencyMs: 1 },
    ));

  test.each([5, 200])('a returned item is not taken for finished because another of %i has vanished', (count) =>
    scene(({ ensemble, a, b, put, at, flush }) => {
      put(numbers(count));
      at(1, () => enqueue(b, '/q', 'gone', { ephemeral: true }));
      at(2, () => collect(items(b, '/q')));
      let done: unknown[] = [];
      at(3, () => (done = collect(items(a, '/q').pipe(after(2)))));
      at(4, () => ensemble.expire(b));
      flush();
      expect(done.toSorted()).toEqual(numbers(count).sort());
      expect(done.indexOf('0')).toBeLessThanOrEqual(1 + count / 8);
    }),
  );

  test('an idle consumer hears of an item that was returned during its suspension', () =>
    scene(({ ensemble, a, b, put, at, flush }) => {
      put('a');
      const mine = collect(items(a, '/q').pipe(take(1)));
      let theirs: QueueItem<unknown>[] = [];
      at(1, () => (theirs = collect(items(b, '/q'))));
      at(5, () => expect(ensemble.watches(b).filter(({ kind }) => kind === 'data')).toHaveLength(1));
      at(6, () => ensemble.disconnect(b));
      at(7, () => mine[0]!.release());
      at(8, () => ensemble.reconnect(b));
      flush();
      expect(theirs.map((item) => item.value)).toEqual(['a']);
    }));

  test.each(['loseNextReply', 'loseNextRequest'] as const)(
    'after %s to a claim, an item that another has acked is not emitted',
    (lose) =>
      scene(({ ensemble, a, b, put, at, claims, flush }) => {
        put('a');
        at(1, () => ensemble[lose](a, 'create', { path: /claims\/./, cut: true }));
        const seen: unknown[][] = [];
        at(2, () => seen.push(collect(items(a, '/q').pipe(after(1)))));
        at(3, () => seen.push(collect(items(b, '/q').pipe(after(1)))));
        at(9, () => ensemble.reconnect(a));
        flush();
        expect([seen, claims()]).toEqual([lose === 'loseNextReply' ? [['a'], []] : [[], ['a']], []]);
      }),
  );

  test.each([false, true])(
    "a release whose reply is lost leaves the next consumer's claim, though the server lags (basic driver: %s)",
    (basicDriver) =>
      scene(
        ({ ensemble, a, b, put, at, flush }) => {
          put('a');
          const mine = collect(items(a, '/q').pipe(take(1)));
          let theirs: QueueItem<unknown>[] = [];
          at(1, () => (theirs = collect(items(b, '/q'))));
          at(2, () => ensemble.lag(a));
          at(2, () => ensemble.loseNextReply(a, 'delete', { cut: true }));
          at(3, () => mine[0]!.release());
          at(5, () => ensemble.reconnect(a));
          flush();
          expect(theirs.map((item) => item.isValid())).toEqual([true]);
        },
        { basicDriver },
      ),
  );

  test('a deleted claim is noticed even if the same session has made it again', () =>
    scene(({ a, b, put, at, claims, flush }) => {
      put('a');
      const first = collect(items(a, '/q').pipe(take(1)));
      let second: QueueItem<unknown>[] = [];
      at(1, () => (second = collect(items(a, '/q'))));
      at(2, () => b.rx.delete(`/q/claims/${claims()[0]}`).subscribe());
      flush();
      expect([first[0]!.isValid(), second[0]!.isValid()]).toEqual([false, true]);
    }));

  test.each([1, 2, 3, 4, 5, 6])(
    'through lost replies and failures each item succeeds, with one consumer at a time (seed %i)',
    (seed) =>
      scene(
        ({ ensemble, a, b, put, at, children, claims, flush }) => {
          put(numbers(60));
          const [done, failed, holders] = [
            new Set<unknown>(),
            new Set<unknown>(),
            new Map<unknown, QueueItem<unknown>>(),
          ];
          const overlaps: unknown[] = [];
          const handle = (value: unknown, item: QueueItem<unknown>): Observable<unknown> => {
            if (holders.get(value)?.isValid()) overlaps.push(value);
            holders.set(value, item);
            const fails = Number(value) % 7 === 0 && !failed.has(value) && failed.add(value);
            return fails ? throwError(() => new Error('once')) : timer(9).pipe(map(() => done.add(value)));
          };
          for (const session of [a, b]) {
            const item$ = items(session, '/q', { prefetch: seed, maxAttempts: seed % 2 ? 50 : undefined });
            item$.pipe(processItems(handle, { retryDelayMs: 5, onError: () => undefined })).subscribe();
          }
          for (let turn = 1; turn < 20; turn++) {
            const lose = turn % 4 < 2 ? ensemble.loseNextReply : ensemble.loseNextRequest;
            at(turn * 23, () => lose.call(ensemble, turn % 2 ? a : b, ['create', 'delete', 'get'][turn % 3]));
          }
          flush();
          expect([done.size, overlaps]).toEqual([60, []]);
          expect(children('/q').filter((name) => name.includes('queue-'))).toEqual([]);
          expect([claims(), children('/q/attempts'), children('/q/dead')]).toEqual([[], [], []]);
        },
        { latencyMs: 3, seed },
      ),
  );
});
