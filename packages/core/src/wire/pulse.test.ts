import { performance } from 'node:perf_hooks';
import { Pulse } from './pulse';

afterEach(() => jest.restoreAllMocks());

test('replies that trickle in before the first ping are no pause, however long ago their requests left', () => {
  const clock = jest.spyOn(performance, 'now').mockReturnValue(0);
  const pulse = new Pulse({ pingIsDue: jest.fn(), silent: jest.fn() });
  clock.mockReturnValue(9000);
  pulse.heard(true);
  clock.mockReturnValue(9100);
  expect(pulse.pausedMs).toBe(100);

  pulse.keep(4000, 2000);
  pulse.stop();
  clock.mockReturnValue(9150);
  pulse.sent();
  expect(pulse.pausedMs).toBe(50);
});
