import { LeaseClock } from './lease-clock';

const T = 6000;

function start() {
  const beats: { at: number; done: (answered: boolean) => void }[] = [];
  const told: boolean[] = [];
  const host = {
    timeoutMs: T,
    connected: true,
    frozenMs: 0,
    stall: undefined as number | undefined,
    now: () => Date.now() + host.frozenMs,
    lastStall: () => host.stall,
    heartbeat: (_: string, done: () => void) => {
      const at = host.now();
      const settle = (answered: boolean) => {
        if (answered) clock.writeAnswered(at);
        done();
      };
      beats.push({ at, done: settle });
    },
  };
  const clock = new LeaseClock(host);
  clock.connected();
  const attend = () => clock.attend('/n', () => told.push(clock.isRunning()));
  return { clock, host, beats, told, attend };
}

beforeEach(() => jest.useFakeTimers({ now: 0 }));
afterEach(() => jest.useRealTimers());

it('a lease runs for half the timeout from the sending of a write, however late its answer', () => {
  const { clock, told, attend } = start();
  jest.advanceTimersByTime(500);
  clock.writeAnswered(0);
  attend();
  jest.advanceTimersByTime(T / 2 - 501);
  expect([clock.isRunning(), told.includes(false)]).toEqual([true, false]);
  jest.advanceTimersByTime(1);
  expect(told.at(-1)).toBe(false);
});

it('one heartbeat every sixth of the timeout serves all holders; other writes stand in; none goes without a holder', () => {
  const { clock, beats, attend } = start();
  clock.writeAnswered(0);
  const leave = [attend(), attend()];
  jest.advanceTimersByTime(1000);
  beats[0].done(true);
  jest.advanceTimersByTime(500);
  clock.writeAnswered(1500);
  jest.advanceTimersByTime(1000);
  beats[1].done(true);
  leave.forEach((stop) => stop());
  expect(beats.map(({ at }) => at)).toEqual([1000, 2500]);
  expect(jest.getTimerCount()).toBe(0);
});

it('after a stall it takes two heartbeats, a sixth of the timeout apart', () => {
  const { clock, host, beats, attend } = start();
  host.stall = 0;
  attend();
  beats[0].done(true);
  jest.advanceTimersByTime(T / 6);
  expect(clock.isRunning()).toBe(false);
  beats[1].done(true);
  expect([clock.isRunning(), beats.map(({ at }) => at)]).toEqual([true, [0, T / 6]]);
});

it('a lease that ran out unnoticed ends before a late answer starts the next', () => {
  const { clock, host, told, attend } = start();
  clock.writeAnswered(0);
  attend();
  host.frozenMs = T / 2;
  expect(clock.isRunning()).toBe(false);
  clock.writeAnswered(900);
  expect(told).toEqual([false, true]);
});

it('a stall that is a whole timeout past delays no lease', () => {
  const { clock, host } = start();
  host.stall = 0;
  jest.advanceTimersByTime(T);
  clock.writeAnswered(T);
  expect(clock.isRunning()).toBe(true);
});

it.each([
  ['lost', false, T / 3],
  ['answered', true, T / 6 + T / 2],
])('after a pause a lease runs for a third of the timeout, and longer only by a heartbeat: %s', (_, answered, ms) => {
  const { clock, beats, attend } = start();
  jest.advanceTimersByTime(T);
  clock.writeAnswered(T);
  attend();
  jest.advanceTimersByTime(T / 6 - 1);
  clock.writeAnswered(Date.now());
  jest.advanceTimersByTime(1);
  expect(beats.map(({ at }) => at)).toEqual([T + T / 6]);
  beats[0].done(answered);
  jest.advanceTimersByTime(ms - T / 6 - 1);
  expect(clock.isRunning()).toBe(true);
  jest.advanceTimersByTime(1);
  expect(clock.isRunning()).toBe(false);
});
