import { FAULTS } from './faults';
import { runChaos } from './run-chaos';
import { summarize } from './summary';

test('a lock, an election, a queue and transactions keep their promises on three servers, under each fault', async () => {
  const { history, failures } = await runChaos({ seed: 1, durationMs: 0 });
  expect(failures).toEqual([]);

  const counts = summarize(history);
  expect(counts.faults).toBe(Object.keys(FAULTS).length);
  expect(counts['sessions expired']).toBeGreaterThan(0);
  // The frozen worker had the lock, the leadership and an item, and the first two are fenced.
  expect(counts['holds overtaken while frozen']).toBeGreaterThanOrEqual(3);
  expect(counts['late writes refused']).toBeGreaterThanOrEqual(2);
}, 400_000);
