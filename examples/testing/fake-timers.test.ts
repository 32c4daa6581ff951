import { withLock } from 'rxkeeper';
import { createEnsemble } from 'rxkeeper/testing';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test('a job that is cut off is told to stop before the next one starts', async () => {
  const ensemble = createEnsemble();
  const [first, second] = [ensemble.connect(), ensemble.connect()];
  const log: string[] = [];

  const jobs = Promise.allSettled([
    withLock(first, '/backup', async ({ signal }) => {
      log.push('first starts');
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      log.push('first stops');
    }),
    withLock(second, '/backup', () => log.push('second starts')),
  ]);
  await jest.advanceTimersByTimeAsync(100);
  expect(log).toEqual(['first starts']);

  ensemble.blackHole(first);
  await jest.advanceTimersByTimeAsync(30_000);

  expect(log).toEqual(['first starts', 'first stops', 'second starts']);
  expect(await jobs).toMatchObject([{ reason: { code: 'LEASE_LOST' } }, { status: 'fulfilled' }]);
});
