import type { Event, Fact, History, Outcome, Possession } from '../history';
import { checkCompletion, checkSafety } from '.';

type Step = [worker: string, fact: Fact, session?: number];

const history = (...steps: Step[]): History =>
  steps.map(([worker, fact, session = 1], at): Event => ({ ...fact, at, worker, session }));
/** What kind each violation is of. */
const kinds = (violations: string[]): string[] => violations.map((it) => it.split(':')[0]!);
const unsafe = (...steps: Step[]): string[] => kinds(checkSafety(history(...steps)));
const incomplete = (...steps: Step[]): string[] => kinds(checkCompletion(history(...steps), []));

const lock = (token: number, node = `/n${token}`): Possession => ({ recipe: 'lock', token: String(token), node });
const office = (token: number): Possession => ({ recipe: 'election', token: String(token), node: `/n${token}` });
const item = (id: string): Possession => ({ recipe: 'queue', item: id });
const uses = (worker: string, of: Possession, hold = worker): Step => [worker, { type: 'used', hold, of, valid: true }];
const usesLate = (worker: string, of: Possession): Step => [worker, { type: 'used', hold: worker, of, valid: false }];
const ends = (worker: string): Step => [worker, { type: 'ended', hold: worker }];
const is = (worker: string, type: 'frozen' | 'thawed' | 'killed'): Step => [worker, { type }];

describe.each([
  ['the lock', lock(9), lock(10)],
  ['the leadership', office(9), office(10)],
  ['an item', item('x'), item('x')],
])('%s', (_, first, second) => {
  const [a, b] = [uses('a', first), uses('b', second)];

  test('may pass on once its holder has heard, or is dead', () => {
    expect(unsafe(a, ends('a'), b, usesLate('a', first))).toEqual([]);
    expect(unsafe(a, is('a', 'killed'), b)).toEqual([]);
  });

  test('may not pass on before that', () => {
    expect(unsafe(a, b)).toEqual(['Two holders']);
    expect(unsafe(a, b, ends('a'))).toEqual(['Two holders']);
    expect(unsafe(a, b, is('a', 'killed'))).toEqual(['Two holders']);
    expect(unsafe(a, is('c', 'killed'), b)).toEqual(['Two holders']);
  });

  test('may not stay valid after its signal has aborted', () => {
    expect(unsafe(a, ends('a'), b, a)).toEqual(['Two holders']);
  });

  test('may be taken from a frozen holder who finds it invalid on waking', () => {
    expect(unsafe(a, is('a', 'frozen'), b, is('a', 'thawed'), usesLate('a', first), ends('a'))).toEqual([]);
    expect(unsafe(a, is('a', 'frozen'), is('a', 'thawed'), b, usesLate('a', first), ends('a'))).toEqual([]);
  });

  test('may not be valid on waking', () => {
    expect(unsafe(a, is('a', 'frozen'), b, is('a', 'thawed'), a, ends('a'))).toEqual(['Valid after a freeze']);
    expect(unsafe(a, is('a', 'frozen'), is('a', 'thawed'), a, b, ends('a'))).toEqual(['Valid after a freeze']);
  });

  test("is not excused by another worker's freeze, an earlier one or a later one", () => {
    expect(unsafe(a, is('c', 'frozen'), b)).toEqual(['Two holders']);
    expect(unsafe(is('a', 'frozen'), is('a', 'thawed'), a, b)).toEqual(['Two holders']);
    expect(unsafe(a, b, is('a', 'frozen'))).toEqual(['Two holders']);
  });
});

test('different resources may be held at once', () => {
  expect(unsafe(uses('a', lock(5)), uses('b', office(1)), uses('c', item('x')), uses('d', item('y')))).toEqual([]);
});

test('a long hold is compared with all that it overlaps, not only the next', () => {
  const steps = [uses('a', lock(1)), uses('b', lock(2)), ends('b'), uses('c', lock(3))];
  expect(unsafe(...steps)).toEqual(['Two holders', 'Two holders']);
});

test('a frozen holder whose late write gets past the fence is not excused', () => {
  const steps = [uses('a', lock(1)), is('a', 'frozen'), uses('b', lock(1, '/other')), is('a', 'thawed')];
  expect(unsafe(...steps, usesLate('a', lock(1)))).toEqual(['Not fenced', 'Token out of order']);
});

describe('a token', () => {
  const after = (former: Possession, next: Possession): string[] =>
    unsafe(uses('a', former), ends('a'), uses('b', next));

  test('must exceed that of the former node', () => {
    expect(after(lock(2), lock(1))).toEqual(['Token out of order']);
    expect(after(office(2), office(1))).toEqual(['Token out of order']);
    expect(after(lock(2), lock(2, '/other'))).toEqual(['Token out of order']);
  });

  test('stays the same when its node holds again', () => {
    expect(after(lock(2), lock(2))).toEqual([]);
    expect(after(lock(2), lock(3, '/n2'))).toEqual(['Token out of order']);
  });

  test('does not come back after another', () => {
    const steps = [uses('a', lock(1)), ends('a'), uses('b', lock(2)), ends('b')];
    expect(unsafe(...steps, uses('a', lock(1), 'again'))).toEqual(['Token out of order']);
  });
});

test('an item that was enqueued must be handled, even if it was acked', () => {
  const step = (type: 'enqueued' | 'handled' | 'acked', id = 'x'): Step => ['a', { type, item: id }];
  expect(incomplete(step('handled'), step('enqueued'))).toEqual([]);
  expect(incomplete(step('enqueued'), step('handled', 'y'))).toEqual(['Item lost']);
  expect(incomplete(step('enqueued'), step('acked'))).toEqual(['Item lost']);
});

describe('a transaction', () => {
  const transaction = 't';
  const proposed: Step = ['c', { type: 'proposed', transaction, sites: ['a', 'b'] }];
  const votes = (site: string, outcome: Outcome): Step => [site, { type: 'voted', transaction, site, outcome }];
  const applies = (site: string, outcome: Outcome): Step => [site, { type: 'applied', transaction, site, outcome }];
  const decided = (outcome: Outcome): Step => ['c', { type: 'decided', transaction, outcome }];
  const agreed = [proposed, votes('a', 'commit'), votes('b', 'commit')];

  test.each(['commit', 'abort'] as const)('may %s everywhere, also twice at one site', (outcome) => {
    const steps = [...agreed, decided(outcome), applies('a', outcome), applies('b', outcome), applies('b', outcome)];
    expect([...unsafe(...steps), ...incomplete(...steps)]).toEqual([]);
  });

  test('may not end in two ways', () => {
    expect(unsafe(...agreed, applies('a', 'commit'), applies('b', 'abort'))).toEqual(['Split decision']);
    expect(unsafe(...agreed, decided('abort'), applies('a', 'commit'))).toEqual(['Split decision']);
  });

  test('may not commit against a vote, or without one', () => {
    const steps = [proposed, votes('a', 'commit')];
    expect(unsafe(...steps, votes('b', 'abort'), decided('commit'))).toEqual(['Commit without a vote']);
    expect(unsafe(...steps, decided('commit'))).toEqual(['Commit without a vote']);
  });

  test('may not be prepared twice at a site', () => {
    expect(unsafe(...agreed, votes('b', 'commit'))).toEqual(['Prepared twice']);
  });

  test('must be applied wherever it was prepared', () => {
    expect(incomplete(...agreed, applies('a', 'commit'))).toEqual(['Left in doubt']);
  });
});

describe('after a fatal error', () => {
  const fatal: Step = ['a', { type: 'fatal', code: 'SESSION_EXPIRED' }];
  const signsOfLife: Fact[] = [
    { type: 'emitted', recipe: 'lock', what: 'held' },
    { type: 'emitted', recipe: 'queue', what: 'x' },
    { type: 'state', state: 'connected' },
    { type: 'used', hold: 'h', of: lock(1), valid: true },
    { type: 'acked', item: 'x' },
    { type: 'voted', transaction: 't', site: 'a', outcome: 'commit' },
    { type: 'applied', transaction: 't', site: 'a', outcome: 'commit' },
  ];

  test.each(signsOfLife)('that session, and no other, must not record %j', (fact) => {
    expect(unsafe(fatal, ['a', fact])).toEqual(['After the fatal error of session 1 of a']);
    expect([unsafe(['a', fact], fatal), unsafe(fatal, ['a', fact, 2]), unsafe(fatal, ['b', fact])].flat()).toEqual([]);
  });

  test('a holder may still hear that it no longer holds', () => {
    const suspended: Step = ['a', { type: 'emitted', recipe: 'lock', what: 'suspended' }];
    expect(unsafe(uses('a', lock(1)), fatal, suspended, ends('a'), usesLate('a', lock(1)))).toEqual([]);
  });
});

test("a worker's trouble fails the run", () => {
  expect(unsafe(['a', { type: 'trouble', text: 'It ended with SIGSEGV.' }])).toEqual(['Trouble in a']);
});

describe('a run proves nothing', () => {
  const fault = (type: 'struck' | 'missed'): Step => ['run', { type, fault: 'flood' }];
  const progress: Record<string, Step[]> = {
    lock: [uses('a', lock(1)), uses('b', lock(2))],
    election: [uses('a', office(1)), uses('b', office(2))],
    queue: [['a', { type: 'acked', item: 'x' }]],
    commit: [['a', { type: 'decided', transaction: 't', outcome: 'commit' }]],
  };
  const all = Object.values(progress).flat();
  const gaps = (...steps: Step[]): string[] => checkCompletion(history(...steps), ['flood']);

  test('unless each fault struck', () => {
    expect(gaps(fault('struck'), ...all)).toEqual([]);
    expect(gaps(fault('missed'), ...all)).toEqual(['Never struck: flood.']);
  });

  test.each(Object.keys(progress))('unless the %s made progress after each fault', (recipe) => {
    const others = all.filter((step) => !progress[recipe]!.includes(step));
    expect(gaps(...all, fault('struck'), ...others, fault('struck'), ...all)).toEqual([
      `No progress: the ${recipe}, after "flood".`,
    ]);
  });

  test('if one worker keeps the lock, or every transaction aborts', () => {
    const aborted: Step = ['a', { type: 'decided', transaction: 't', outcome: 'abort' }];
    const steps = [uses('a', lock(1)), uses('a', lock(2)), ...progress.election!, ...progress.queue!, aborted];
    expect(gaps(fault('struck'), ...steps)).toEqual([
      'No progress: the lock, after "flood".',
      'No progress: the commit, after "flood".',
    ]);
  });
});
