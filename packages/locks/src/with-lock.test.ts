import type { Lease, Session } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { endings, failure, falseStarts } from '../../core/test/marbles';
import { withLock } from '.';

let ensemble: MemoryEnsemble;
let session: Session;
beforeEach(() => {
  jest.useFakeTimers({ now: 0 });
  ensemble = createEnsemble();
  session = ensemble.connect();
});
afterEach(() => jest.useRealTimers());

const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** When and how each promise settles. They do not run in a TestScheduler, so this stands in for its diagram. */
async function timeline(...promises: Promise<unknown>[]): Promise<unknown[]> {
  const second = () => Math.floor(Date.now() / 1000);
  const outcomes = promises.map((promise) =>
    promise.then(
      (value) => [second(), value],
      (error) => [second(), error],
    ),
  );
  await jest.advanceTimersByTimeAsync(10_000);
  return Promise.all(outcomes);
}

it('runs one piece of work at a time, and resolves with its result after the release', async () => {
  const work = (result: string) => withLock(session, '/l', () => sleep(2000).then(() => result));
  const nodesLeft = work('b').then(() => ensemble.node('/l')?.children.length);
  expect(await timeline(nodesLeft, work('c'))).toEqual([
    [2, 1],
    [4, 'c'],
  ]);
  expect(ensemble.node('/l')).toBeUndefined();
});

it('releases when the work throws, and rejects with that error', async () => {
  const error = new Error('broken');
  const failing = withLock(session, '/l', () => Promise.reject(error));
  expect(
    await timeline(
      failing,
      withLock(session, '/l', () => 'next'),
    ),
  ).toEqual([
    [0, error],
    [0, 'next'],
  ]);
});

it('gives up its place at the timeout or the signal, and never runs the work', async () => {
  const [work, controller] = [jest.fn(), new AbortController()];
  setTimeout(() => controller.abort('enough'), 2000);
  const outcomes = await timeline(
    withLock(session, '/l', () => sleep(5000).then(() => ensemble.node('/l')?.children.length), { timeoutMs: 0 }),
    withLock(session, '/l', work, { timeoutMs: 0 }),
    withLock(session, '/l', work, { timeoutMs: 1000 }),
    withLock(session, '/l', work, { signal: controller.signal }),
  );
  expect(outcomes).toEqual([
    [5, 1],
    [0, failure('ACQUIRE_TIMEOUT')],
    [1, failure('ACQUIRE_TIMEOUT')],
    [2, 'enough'],
  ]);
  expect(work).not.toHaveBeenCalled();
});

it.each([
  [false, failure('LEASE_LOST')],
  [true, false],
])('meets a suspension with rideOutDisconnects: %s, and runs the work once', async (rideOutDisconnects, outcome) => {
  setTimeout(() => ensemble.disconnect(session), 1000);
  setTimeout(() => ensemble.reconnect(session), 2000);
  const work = jest.fn((lease: Lease) => sleep(3000).then(() => lease.signal.aborted));
  expect(await timeline(withLock(session, '/l', work, { rideOutDisconnects }))).toEqual([[3, outcome]]);
  expect(work).toHaveBeenCalledTimes(1);
  expect(ensemble.node('/l')).toBeUndefined();
});

it.each(endings)('rejects with %s: a waiter at once, the holder when its work has settled', async (code, end) => {
  setTimeout(() => end(ensemble, session), 1000);
  const work = () => withLock(session, '/l', () => sleep(3000));
  expect(await timeline(work(), work())).toEqual([
    [3, failure(code)],
    [1, failure(code)],
  ]);
});

it.each(falseStarts)('rejects with %s and never runs the work', async (code, _, open) => {
  const work = jest.fn();
  expect(await timeline(withLock(open(ensemble), '/l', work))).toEqual([[0, failure(code)]]);
  expect(work).not.toHaveBeenCalled();
});

it.each<[unknown, unknown, RegExp]>([
  [() => 1, { timeout: 5 }, /withLock.*It takes id, rideOutDisconnects, timeoutMs, signal/],
  [() => 1, { timeoutMs: -1 }, /timeoutMs/],
  [() => 1, null, /withLock/],
  ['work', undefined, /work of withLock must be a function/],
])('refuses the work %p with the options %j before it sends anything', async (work, options, message) => {
  expect(await timeline(withLock(session, '/l', work as never, options as never))).toEqual([
    [0, expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) })],
  ]);
  expect(ensemble.requests(session)).toEqual([]);
});
