import { type Session, withLease, type ZooKeeperError } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { of } from 'rxjs';
import { failure } from '../../core/test/marbles';
import { lock, semaphore, withLock } from '.';

let ensemble: MemoryEnsemble;
let session: Session;
let other: Session;
beforeEach(async () => {
  jest.useFakeTimers({ now: 0 });
  ensemble = createEnsemble({ latencyMs: 5 });
  [session, other] = [ensemble.connect(), ensemble.connect()];
  await jest.advanceTimersByTimeAsync(100);
});
afterEach(() => {
  jest.restoreAllMocks();
  jest.useRealTimers();
});

/** The `ACQUIRE_TIMEOUT` of `wait`, and how long it took. */
async function timeoutOf(wait: Promise<unknown>): Promise<{ error: ZooKeeperError; ms: number }> {
  const start = Date.now();
  const outcome = wait.catch((error: unknown) => ({ error, ms: Date.now() - start }));
  await jest.advanceTimersByTimeAsync(3000);
  expect(await outcome).toMatchObject({ error: { code: 'ACQUIRE_TIMEOUT' } });
  return outcome as never;
}

async function join(...ids: (string | undefined)[]): Promise<string[]> {
  for (const id of ids) {
    lock(other, '/l', { id }).subscribe();
    await jest.advanceTimersByTimeAsync(100);
  }
  return ensemble.node('/l')!.children.toSorted((a, b) => a.slice(-10).localeCompare(b.slice(-10)));
}

it.each([0, 1000])('names those ahead after %d ms, by id or else by session', async (timeoutMs) => {
  const nodes = await join('billing', undefined);
  const wait = withLock(session, '/l', () => 1, { timeoutMs });
  lock(session, '/l', { id: 'behind' }).subscribe();
  const { error, ms } = await timeoutOf(wait);
  expect([error.path, error.cause]).toEqual(['/l', undefined]);
  expect(error.message).toContain(`"billing" (${nodes[0]}), session ${other.id} (${nodes[1]}).`);
  if (timeoutMs > 0) expect(ms).toBe(timeoutMs);
});

it('counts the rest of a long line', async () => {
  await join('a', 'b', 'c', 'd', 'e');
  const { error } = await timeoutOf(withLock(session, '/l', () => 1, { timeoutMs: 500 }));
  expect(error.message).toMatch(/"a".*"b".*"c" \(\S+\), and 2 more\./);
});

it("gives a semaphore's own path, and names its holders", async () => {
  for (const id of ['a', 'b']) semaphore(other, '/s', { permits: 2, id }).subscribe();
  await jest.advanceTimersByTimeAsync(500);
  const { error } = await timeoutOf(withLease(semaphore(session, '/s', { permits: 2 }), () => 1, { timeoutMs: 500 }));
  expect(error).toMatchObject({ path: '/s', message: expect.stringMatching(/"a".*"b"/) });
});

it.each([0, 500])("names a semaphore's holders also from behind other waiters, after %d ms", async (timeoutMs) => {
  for (const id of 'abcde') semaphore(other, '/s', { permits: 2, id }).subscribe();
  await jest.advanceTimersByTimeAsync(500);
  const { error } = await timeoutOf(withLease(semaphore(session, '/s', { permits: 2 }), () => 1, { timeoutMs }));
  expect(error.message).toMatch(/: "a" \S+ "b" \S+ "c" \S+ and 2 more\./);
});

it.each<[string, number, number, () => unknown]>([
  ['that has begun', 0, 0, () => ensemble.disconnect(session)],
  ['that has begun', 700, 700, () => ensemble.disconnect(session)],
  ['that meets its create', 0, 10, () => ensemble.loseNextReply(session, 'create', { cut: true })],
  ['before the first connection', 0, 1000, () => ensemble.disconnect((session = ensemble.connect()))],
  ['that the session has not noticed', 700, 950, () => ensemble.blackHole(session)],
])('blames an outage %s, with timeoutMs: %d', async (_, timeoutMs, takesMs, strike) => {
  strike();
  const { error, ms } = await timeoutOf(withLock(session, '/l', () => 1, { timeoutMs }));
  expect(error).toMatchObject({
    path: '/l',
    cause: failure('CONNECTION_LOSS'),
    message: expect.stringMatching(/connection/),
  });
  expect(ms).toBe(takesMs);
  ensemble.reconnect(session);
  await jest.advanceTimersByTimeAsync(500);
  expect(ensemble.tree()).not.toContain('ephemeral');
});

it('warns if the work returns an Observable', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
  await Promise.all([withLock(session, '/l', () => of(1)), jest.advanceTimersByTimeAsync(500)]);
  expect(warn.mock.calls).toEqual([[expect.objectContaining({ message: expect.stringMatching(/lastValueFrom/) })]]);
});
