import { json, type ZooKeeperError } from '@rxkeeper/core';
import { z } from 'zod';
import { after, collect, failure, numbers, scene, stage } from '../test/stage';
import { enqueue, enqueueAll, processItems, queueItems } from './index';

const outcomes = (calls: Promise<unknown>[]): Promise<string[]> =>
  Promise.all(calls.map((call) => call.then(() => 'ok').catch((error: ZooKeeperError) => error.code)));

test.each([1, 2, 3])('calls arrive in their order, also into a missing folder (seed %i)', (seed) =>
  scene(
    ({ a, stored, flush }) => {
      for (const value of numbers(150)) void enqueue(a, '/x/q', value, value.endsWith('7') ? { maxSize: 150 } : {});
      flush();
      expect(stored('/x/q')).toEqual(numbers(150));
    },
    { latencyMs: 3, seed },
  ),
);

test.each(['loseNextReply', 'loseNextRequest'] as const)('%s leaves one item, though the server lags', async (lose) => {
  const { ensemble, a, children } = stage();
  await a.create('/q');
  ensemble.lag(a);
  ensemble[lose](a, 'create');
  const id = await enqueue(a, '/q', 'a');
  expect(children('/q')).toEqual([`${id}-queue-50-0000000000`]);
});

test('an item that is consumed before its lost reply is noticed comes twice, with one id', () =>
  scene(({ ensemble, a, b, at, flush }) => {
    const ids = collect(queueItems(b, '/q').pipe(processItems((_, item) => [item.id])));
    at(1, () => ensemble.loseNextReply(a, 'create', { cut: true }));
    at(2, () => enqueue(a, '/q', 'a'));
    at(5, () => ensemble.reconnect(a));
    flush();
    expect(ids).toEqual([expect.any(String), ids[0]]);
  }));

test('waits out a suspension', () =>
  scene(({ ensemble, a, b, at, expectObservable }) => {
    at(1, () => ensemble.disconnect(a));
    at(2, () => [...'ab'].map((value) => enqueue(a, '/q', value)));
    at(5, () => ensemble.reconnect(a));
    expectObservable(queueItems(b, '/q').pipe(after(1))).toBe('------ab');
  }));

test('every waiting call rejects when the session ends', async () => {
  const { ensemble, a } = stage();
  await a.create('/q');
  ensemble.disconnect(a);
  const results = outcomes(numbers(5_000).map((value) => enqueue(a, '/q', value)));
  ensemble.expire(a);
  expect(new Set(await results)).toEqual(new Set(['SESSION_EXPIRED']));
});

test('only an ephemeral item goes with its producer', async () => {
  const { a, stored } = stage();
  await Promise.all([enqueue(a, '/q', 'stays'), enqueue(a, '/q', 'goes', { ephemeral: true })]);
  await a.close();
  expect(stored()).toEqual(['stays']);
});

test('maxSize is exact for one session and does not count subfolders', async () => {
  const { a } = stage();
  for (const name of ['claims', 'dead']) await a.create(`/q/${name}`, '', { parents: true });
  const calls = numbers(5).map((value) => enqueue(a, '/q', value, { maxSize: 3 }));
  expect(await outcomes(calls)).toEqual(['ok', 'ok', 'ok', 'QUEUE_FULL', 'QUEUE_FULL']);
});

test('maxSize counts delayed items, and takes all of a batch or none', async () => {
  const { a, stored } = stage();
  const calls = [
    enqueueAll(a, '/q', [...'abcd'], { maxSize: 3 }),
    enqueue(a, '/q', 'later', { maxSize: 3, delayMs: 1000 }),
    enqueueAll(a, '/q', [...'abc'], { maxSize: 3 }),
    enqueueAll(a, '/q', [...'ab'], { maxSize: 3 }),
  ];
  expect([await outcomes(calls), stored()]).toEqual([['QUEUE_FULL', 'ok', 'QUEUE_FULL', 'ok'], [...'ab']]);
});

test("a server's undeclared limit refuses only the item that is over it, and the session goes on", () =>
  scene(
    ({ a, at, stored, flush }) => {
      const small = numbers(4).map((it) => it.padEnd(5_000));
      void enqueueAll(a, '/q', small);
      void enqueue(a, '/q', 'x'.repeat(20_000)).catch(() => undefined);
      at(20_000, () => enqueue(a, '/q', 'next'));
      flush();
      expect(stored()).toEqual([...small, 'next']);
    },
    { maxRequestBytes: 10_000, latencyMs: 1 },
  ));

test('maxSize holds whenever a consumer makes its subfolder', () => {
  for (let frame = 47; frame < 55; frame++) {
    scene(
      ({ a, b, put, at, stored, flush }) => {
        put('abc');
        at(50, () => enqueue(a, '/q', 'd', { maxSize: 3 }).catch(() => undefined));
        at(frame, () => b.rx.create('/q/claims').subscribe());
        flush();
        expect(stored()).toEqual([...'abc']);
      },
      { latencyMs: 1 },
    );
  }
});

test('the last sequence number is refused, and leaves no item', async () => {
  const { ensemble, a, stored } = stage();
  ensemble.setSequence('/q', 2 ** 31 - 2);
  expect(await outcomes([enqueue(a, '/q', 'a'), enqueue(a, '/q', 'b')])).toEqual(['ok', 'SEQUENCE_EXHAUSTED']);
  expect(stored()).toEqual(['a']);
});

test('a batch names the value that it refuses', async () => {
  await expect(enqueueAll(stage().a, '/q', [1, 2, undefined])).rejects.toMatchObject({
    message: expect.stringMatching(/^values\[2\]: The value for \/q cannot be stored/),
    path: '/q',
  });
});

test.each([
  ['TOO_LARGE', 'x'.repeat(2 ** 20), {}],
  ['INVALID_DATA', 1.5, { codec: json<unknown>(z.int()) }],
  ['INVALID_DATA', undefined, {}],
  ['INVALID_ARGUMENT', 1, { priority: -1 }],
  ['INVALID_ARGUMENT', 1, { priority: 100 }],
  ['INVALID_ARGUMENT', 1, { priority: 0.5 }],
  ['INVALID_ARGUMENT', 1, { maxSize: 0 }],
  ['INVALID_ARGUMENT', 1, { delayMs: -1 }],
  ['INVALID_ARGUMENT', 1, { delayMs: 1, ephemeral: true }],
])('bad input gives %s and sends nothing (%#)', async (code, value, options) => {
  const { ensemble, a } = stage();
  await expect(enqueue(a, '/q', value, options)).rejects.toEqual(failure(code));
  await expect(enqueueAll(a, '/q', [2, value], options)).rejects.toEqual(failure(code));
  expect(ensemble.requests(a)).toEqual([]);
});
