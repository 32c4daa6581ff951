import { bytes } from '@rxkeeper/core';
import { asyncScheduler, firstValueFrom, map, NEVER, of, take, throwError, timer, toArray } from 'rxjs';
import { after, collect, failure, numbers, scene, stage } from '../test/stage';
import {
  deadItems,
  enqueue,
  enqueueAll,
  processItems,
  queueCounts,
  type QueueItem,
  queueItems,
  redrive,
  watchQueueSize,
} from './index';

const quiet = { onError: (): void => undefined };
const fail = () => throwError(() => new Error('no'));
/** Fails `a` always, and notes when each value came and on which attempt. */
const failingA = (log: string[], retryDelayMs?: number) =>
  processItems(
    (value, { attempt }) => {
      log.push(`${String(value)}${attempt}@${asyncScheduler.now()}`);
      return value === 'a' ? fail() : timer(2);
    },
    { ...quiet, retryDelayMs },
  );

describe.each([false, true])('with a basic driver: %s', (basicDriver) => {
  const play = (body: Parameters<typeof scene>[0]): void => scene(body, { basicDriver });

  test('a delayed item comes when it is due, to a consumer that started later, and counts meanwhile', () =>
    play(({ a, b, put, at, expectObservable }) => {
      void enqueue(b, '/q', 'y', { delayMs: 12 });
      void enqueue(b, '/q', 'x', { delayMs: 8 });
      at(2, () => put('a'));
      expectObservable(queueItems(a, '/q').pipe(after(1)), '----^').toBe('-----a---x---y');
      expectObservable(watchQueueSize(b, '/q').pipe(map(String)), '-^------!').toBe('-23--2');
    }));

  test('a failed item steps aside for a doubling delay, takes no room meanwhile, and dies of its last error', () =>
    play(({ a, b, put, at, children, flush }) => {
      put('ab');
      const [log, onDead] = [[] as string[], jest.fn()];
      const options = { maxAttempts: 4, backoff: { delayMs: 10, maxDelayMs: 30 }, onDead };
      let sizes: number[] = [];
      at(1, () => collect(queueItems(a, '/q', options).pipe(failingA(log))));
      at(5, () => (sizes = collect(watchQueueSize(b, '/q'))));
      flush();
      expect(log).toEqual(['a1@1', 'b1@1', 'a2@11', 'a3@31', 'a4@61']);
      const dead = {
        id: expect.any(String),
        data: Buffer.from('"a"'),
        attempts: 4,
        reason: 'no',
        diedAt: new Date(61),
      };
      expect(onDead.mock.calls).toEqual([[dead]]);
      expect([sizes.indexOf(0), children('/q/attempts'), children('/q/claims/delayed')]).toEqual([
        sizes.length - 1,
        [],
        [],
      ]);
    }));

  test('a failed ephemeral item waits under its claim, takes no room, and still goes with its producer', () =>
    play(({ ensemble, a, b, put, at, claims, children, flush }) => {
      void enqueue(b, '/q', 'a', { ephemeral: true });
      const log: string[] = [];
      at(1, () => put('b'));
      at(2, () => collect(queueItems(a, '/q', { backoff: { delayMs: 10 } }).pipe(failingA(log))));
      at(8, () => expect([claims().length, children('/q/claims/delayed')]).toEqual([1, []]));
      at(20, () => ensemble.expire(b));
      at(70_000, () => put('c'));
      flush();
      expect([log, claims(), children('/q/attempts')]).toEqual([['a1@2', 'b1@2', 'a2@12', 'c1@70000'], [], []]);
    }));

  test('a claim that is deleted during such a wait does not cost the next consumer its own', () =>
    play(({ a, b, at, claims, flush }) => {
      void enqueue(b, '/q', 'a', { ephemeral: true });
      at(1, () => collect(queueItems(a, '/q', { backoff: {} }).pipe(take(1), failingA([]))));
      let theirs: QueueItem<unknown>[] = [];
      at(2, () => (theirs = collect(queueItems(b, '/q').pipe(take(1)))));
      at(500, () => b.rx.delete(`/q/claims/${claims()[0]}`).subscribe());
      flush();
      expect([theirs.map((item) => item.isValid()), claims().length]).toEqual([[true], 1]);
    }));

  test('without backoff, a handler that merely failed holds up nobody', () =>
    play(({ a, put, at, flush }) => {
      put('abcde');
      const log: string[] = [];
      at(1, () => collect(queueItems(a, '/q', { prefetch: 2, maxAttempts: 3 }).pipe(failingA(log, 3))));
      flush();
      expect(log.sort()).toEqual(['a1@1', 'a2@4', 'a3@7', 'b1@1', 'c1@3', 'd1@5', 'e1@7']);
    }));

  test.each(['loseNextReply', 'loseNextRequest'] as const)(
    '%s in a move to or from delayed leaves one item',
    (lose) => {
      for (const [command, path] of [
        ['create', /^\/q\/claims\/delayed\/./],
        ['delete', /^\/q\/[^/]+queue-/],
        ['create', /^\/q\/[^/]+queue-/],
        ['delete', /^\/q\/claims\/delayed\/./],
      ] as const) {
        play(({ ensemble, a, put, stored, claims, children, flush }) => {
          put('a');
          ensemble[lose](a, command, { path });
          const log: string[] = [];
          collect(queueItems(a, '/q', { maxAttempts: 2, backoff: { delayMs: 10 } }).pipe(failingA(log)));
          flush();
          expect(log).toEqual(['a1@0', 'a2@10']);
          expect([stored(), stored('/q/dead'), claims(), children('/q/claims/delayed')]).toEqual([[], ['a'], [], []]);
        });
      }
    },
  );

  test('a throttled ack does not free the item for another consumer', () =>
    play(({ ensemble, a, b, put, at, stored, expectObservable, flush }) => {
      put('a');
      ensemble.refuseNext(a, 'THROTTLED', 'delete', { path: /^\/q\/[^/]+queue-/, times: 3 });
      collect(queueItems(a, '/q').pipe(after(5)));
      expectObservable(queueItems(b, '/q'), '--^').toBe('');
      at(6, () => expect(stored()).toEqual(['a']));
      flush();
      expect(stored()).toEqual([]);
    }));

  test('after a throttled claim, an item that another has acked is not emitted', () =>
    play(({ ensemble, a, b, put, at, flush }) => {
      put('a');
      ensemble.refuseNext(a, 'THROTTLED', 'create', { path: /claims\/[^/]+queue-/, times: 2 });
      const seen: unknown[][] = [];
      at(2, () => seen.push(collect(queueItems(a, '/q').pipe(after(1)))));
      at(3, () => seen.push(collect(queueItems(b, '/q').pipe(after(1)))));
      flush();
      expect(seen).toEqual([[], ['a']]);
    }));

  test.each([
    [0, 'abcd'],
    [2, ''],
  ])('a quota with room for %i more nodes loses nothing', (spare, left) =>
    play(({ ensemble, a, put, at, stored, flush }) => {
      put('abcd');
      a.rx.create('/q/claims', '', { parents: true }).subscribe();
      const errors: unknown[] = [];
      at(1, () => ensemble.setQuota('/q', { count: 6 + spare }));
      at(2, () =>
        queueItems(a, '/q', { prefetch: 4 })
          .pipe(after(1))
          .subscribe({ error: (it) => errors.push(it) }),
      );
      flush();
      expect(stored()).toEqual([...left]);
      const advice = expect.objectContaining({
        code: 'QUOTA_EXCEEDED',
        message: expect.stringContaining('Raise the quota'),
      });
      expect(errors).toEqual(spare === 0 ? [advice] : []);
    }),
  );

  test('one item that cannot be acked does not fail those that share its request', async () => {
    const { ensemble, a, stored } = stage({ basicDriver });
    const ids = await enqueueAll(a, '/q', [...'abcd']);
    const items = await firstValueFrom(queueItems(a, '/q', { prefetch: 4 }).pipe(take(4), toArray()));
    await a.create(`/q/${ensemble.node('/q')!.children.find((name) => name.startsWith(ids[2]!))}/child`);
    const outcomes = await Promise.allSettled(items.map((item) => item.ack()));
    expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual([true, true, false, true]);
    expect(stored()).toEqual(['c']);
  });

  test('a failing item that cannot be deleted serves its delays in place, and is not multiplied', () =>
    play(({ ensemble, a, b, at, stored, flush }) => {
      const item = '/q/x-queue-50-0000000000';
      void b.create(item, '"a"', { parents: true });
      at(1, () => b.create(`${item}/child`));
      const log: string[] = [];
      const options = { backoff: { delayMs: 10 }, onInvalid: () => undefined };
      at(2, () => collect(queueItems(a, '/q', options).pipe(failingA(log))));
      at(50, () => ensemble.expire(a));
      flush();
      expect([log, stored(), stored('/q/claims/delayed')]).toEqual([['a1@2', 'a2@12', 'a3@32'], ['a'], []]);
    }));

  test('dead items say why they died, and a redrive keeps their id and priority and resets their attempts', async () => {
    const { ensemble, a, b, children } = stage({ basicDriver });
    const crashed = await enqueue(a, '/q', 'crashes', { priority: 7 });
    const doomed = ensemble.connect();
    await firstValueFrom(queueItems(doomed, '/q', { maxAttempts: 1 }));
    ensemble.expire(doomed);
    const broken = await enqueue(a, '/q', Buffer.from('{'), { codec: bytes });
    const failed = await enqueue(a, '/q', 'fails');
    const item = await firstValueFrom(queueItems(a, '/q', { maxAttempts: 1, onInvalid: () => undefined }));
    await item.release({ error: 'x'.repeat(2 ** 21) });
    await a.create('/q/dead/queue-0000000099', '"of release 0.1"');

    expect(await deadItems(b, '/q')).toEqual(
      [
        { id: crashed, attempts: 1, reason: expect.stringContaining('crashed'), data: Buffer.from('"crashes"') },
        { id: broken, reason: expect.stringContaining('JSON'), data: Buffer.from('{') },
        { id: failed, attempts: 1, reason: 'x'.repeat(1000), data: Buffer.from('"fails"') },
        { id: 'queue-0000000099', data: Buffer.from('"of release 0.1"') },
      ].map((it) => ({ ...it, diedAt: expect.any(Date) })),
    );
    expect([await redrive(b, '/q', { ids: [] }), await redrive(b, '/q', { ids: [crashed, 'unknown'] })]).toEqual([
      0, 1,
    ]);
    expect(await queueCounts(b, '/q')).toEqual({ ready: 1, claimed: 0, delayed: 0, dead: 3 });
    const again = await firstValueFrom(queueItems(a, '/q', { maxAttempts: 1 }));
    expect(again).toMatchObject({ id: crashed, attempt: 1 });
    expect(children('/q/claims')).toContainEqual(expect.stringContaining(`${crashed}-queue-07-`));

    const [one, other] = await Promise.all([redrive(a, '/q'), redrive(b, '/q')]);
    expect([one + other, children('/q/claims/reasons')]).toEqual([3, []]);
    expect(await queueCounts(b, '/q')).toEqual({ ready: 3, claimed: 1, delayed: 0, dead: 0 });
  });

  test.each(['loseNextReply', 'loseNextRequest'] as const)('enqueueAll keeps its order through %s', async (lose) => {
    const { ensemble, a, stored, children } = stage({ basicDriver });
    const values = numbers(12).map((it) => it.padEnd(20_000));
    await a.create('/q');
    ensemble[lose](a, 'create');
    const ids = await enqueueAll(a, '/q', values);
    expect([stored(), children('/q').map((name) => name.slice(0, 36))]).toEqual([values, ids.toSorted()]);
  });

  test('with rideOutDisconnects, a job that ends during a short disconnection is acked and not run again', () =>
    play(({ ensemble, put, at, stored, flush }) => {
      put('a');
      const session = ensemble.connect({ rideOutDisconnects: true });
      const handle = jest.fn(() => timer(5));
      at(1, () => collect(queueItems(session, '/q', { maxAttempts: 1 }).pipe(processItems(handle))));
      at(3, () => ensemble.disconnect(session));
      at(20, () => ensemble.reconnect(session));
      flush();
      expect([handle.mock.calls.length, stored(), stored('/q/dead')]).toEqual([1, [], []]);
    }));
});

test('with multi, an item is in exactly one place at every step of its life', async () => {
  const { ensemble, a, stored } = stage();
  await enqueue(a, '/q', 'a');
  const copies = new Set<number>();
  ensemble.afterStep(() => copies.add(['/q', '/q/dead', '/q/claims/delayed'].flatMap((it) => stored(it)).length));
  await new Promise((onDead) =>
    collect(
      queueItems(a, '/q', { maxAttempts: 2, backoff: { delayMs: 0 }, onDead }).pipe(take(2), processItems(fail, quiet)),
    ),
  );
  expect([await redrive(a, '/q'), [...copies]]).toEqual([1, [1]]);
});

test.each([
  ['the original', 'x-queue-50-0000000000'],
  ['the item itself', 'x-queue-50-0000000003'],
])('a move that stopped halfway and left %s in the queue gives one item', (_, name) =>
  scene(
    ({ a, b, at, stored, children, flush }) => {
      b.rx.create('/q/claims/delayed/5-1-x-queue-50-0000000000', '"a"', { parents: true }).subscribe();
      at(1, () => b.rx.create('/q/queue-', '"first"', { mode: 'persistent-sequential' }).subscribe());
      at(2, () => collect(queueItems(a, '/q').pipe(processItems(() => NEVER))));
      at(3, () => b.rx.create(`/q/${name}`, '"a"').subscribe());
      flush();
      expect([stored(), children('/q/claims/delayed')]).toEqual([['first', 'a'], []]);
    },
    { basicDriver: true },
  ),
);

test('an item that is too large to be delayed waits under its claim', () =>
  scene(({ ensemble, put, at, stored, flush }) => {
    put(['a'.repeat(900)]);
    const [times, onInvalid] = [[] as number[], jest.fn()];
    const handle = () => (times.push(asyncScheduler.now()) === 1 ? fail() : of(0));
    const item$ = queueItems(ensemble.connect({ maxRequestBytes: 1024 }), '/q', {
      backoff: { delayMs: 10 },
      onInvalid,
    });
    at(1, () => collect(item$.pipe(processItems(handle, quiet))));
    flush();
    expect([times, stored(), onInvalid.mock.calls]).toEqual([[1, 11], [], [[failure('TOO_LARGE')]]]);
  }));

test('the reason of a dead item that was deleted by hand is swept', () =>
  scene(({ a, b, at, children, flush }) => {
    for (const path of [
      'claims/reasons/queue-0000000001',
      'claims/reasons/queue-0000000002',
      'dead/queue-0000000002',
    ]) {
      b.rx.create(`/q/${path}`, '', { parents: true }).subscribe();
    }
    at(1, () => collect(queueItems(a, '/q')));
    flush();
    expect(children('/q/claims/reasons')).toEqual(['queue-0000000002']);
  }));

test('a missing queue has no items of any kind, and is not made', async () => {
  const { ensemble, a } = stage();
  const results = [
    await deadItems(a, '/q'),
    await redrive(a, '/q'),
    await enqueueAll(a, '/q', []),
    await queueCounts(a, '/q'),
  ];
  expect([results, ensemble.node('/q')]).toEqual([
    [[], 0, [], { ready: 0, claimed: 0, delayed: 0, dead: 0 }],
    undefined,
  ]);
  await expect(redrive(a, '/q', { ids: 'x' as never })).rejects.toEqual(failure('INVALID_ARGUMENT'));
});
