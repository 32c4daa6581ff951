import { performance } from 'node:perf_hooks';
import { StallDetector } from './stall-detector';

const TIMEOUT_MS = 24_000;

let now: number;
let detector: StallDetector;

beforeEach(() => {
  now = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => now);
  detector = new StallDetector();
  detector.watch(TIMEOUT_MS);
});
afterEach(() => {
  detector.stop();
  jest.restoreAllMocks();
});

/** Lets time pass with the event loop turning. */
function idle(ms: number): void {
  for (const end = now + ms; now < end; now += 100) detector.check();
  detector.check();
}

test.each([
  { idleMs: 0, blockedMs: 7900, isStall: false },
  { idleMs: 0, blockedMs: 8100, isStall: true },
  { idleMs: 4000, blockedMs: 7900, isStall: false },
  { idleMs: 7900, blockedMs: 4000, isStall: false },
  { idleMs: 7900, blockedMs: 4200, isStall: true },
  { idleMs: 100_000, blockedMs: 3900, isStall: false },
  { idleMs: 100_000, blockedMs: 4100, isStall: true },
])('blocked for $blockedMs ms after $idleMs ms without a request: stall $isStall', ({ idleMs, blockedMs, isStall }) => {
  idle(50_000);
  detector.sending();
  idle(idleMs);
  now += blockedMs;
  expect(detector.check()).toBe(isStall ? now : undefined);
});

test('a request that is sent on waking does not hide the silence before it', () => {
  idle(7900);
  now += 7000;
  detector.sending();
  expect(detector.check()).toBe(now);
});

test('requests that are sent while the event loop stands still do not hide that', () => {
  for (; now < 8100; now += 100) detector.sending();
  expect(detector.check()).toBe(now);
});
