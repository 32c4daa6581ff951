import { type Client, createClient } from '@rxkeeper/core';
import { concatMap, mergeMap, of } from 'rxjs';
import { collect, type Stage, stage } from '../test/stage';
import { processItems, type QueueItem, queueItems } from './index';

const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));
const pass = (ms: number) => jest.advanceTimersByTimeAsync(ms);

let it: Stage;
let client: Client;
beforeEach(async () => {
  jest.useFakeTimers({ now: 0 });
  it = stage({ latencyMs: 1 });
  client = createClient(it.ensemble.options);
  it.put('abcde');
  await pass(50);
});
afterEach(() => jest.useRealTimers());

/** Closes the client `afterMs` from now, and tells how long that took. */
async function close(afterMs: number): Promise<number> {
  await pass(afterMs);
  const start = Date.now();
  const closed = client.close({ drainMs: 5000 }).then(() => Date.now() - start);
  await pass(20_000);
  return closed;
}

const counts = (): string[] =>
  it.children('/q/attempts').map((name) => String(it.ensemble.node(`/q/attempts/${name}`)?.data));

test("a closing client's handlers finish in their session and are acked, and no more begin", async () => {
  const results = collect(
    client.stream((session) =>
      queueItems(session, '/q', { prefetch: 3, maxAttempts: 1 }).pipe(
        processItems(async (value, { signal }) => {
          await sleep(100);
          return [value, signal.aborted, await client.run((inner) => inner === session)];
        }),
      ),
    ),
  );
  expect(await close(50)).toBeLessThan(150);
  expect(results).toEqual([...'abc'].map((value) => [value, false, true]));
  expect([it.stored(), it.stored('/q/dead'), counts()]).toEqual([[...'de'], [], []]);
});

test('prefetched items that have not begun go back without an attempt', async () => {
  const handle = jest.fn(() => sleep(100));
  const oneAtATime = concatMap((item: QueueItem<unknown>) => of(item).pipe(processItems(handle)));
  collect(client.stream((session) => queueItems(session, '/q', { prefetch: 4, maxAttempts: 1 }).pipe(oneAtATime)));
  expect(await close(50)).toBeLessThan(150);
  expect([handle.mock.calls.length, it.stored(), counts()]).toEqual([1, [...'bcde'], []]);
});

test('a failed item does not make it wait out retryDelayMs, and is not taken for a crash', async () => {
  const fail = processItems(() => Promise.reject(new Error('no')), { retryDelayMs: 4000, onError: () => undefined });
  collect(client.stream((session) => queueItems(session, '/q', { maxAttempts: 2 }).pipe(fail)));
  expect([(await close(50)) < 50, counts()]).toEqual([true, ['1\n']]);
});

test('it waits for an item that is acked by hand', async () => {
  const work = mergeMap((item: QueueItem<unknown>) => sleep(100).then(item.ack));
  collect(client.stream((session) => queueItems(session, '/q').pipe(work)));
  expect([(await close(50)) < 150, it.stored()]).toEqual([true, [...'bcde']]);
});
