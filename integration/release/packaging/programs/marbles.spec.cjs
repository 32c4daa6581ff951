/* global test, expect */
const { TestScheduler } = require('rxjs/testing');
const { lockHeld } = require('rxkeeper');
const { createEnsemble } = require('rxkeeper/testing');

test('the lock passes on when its holder expires', () => {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const [a, b] = [ensemble.connect(), ensemble.connect()];
    scheduler.schedule(() => ensemble.expire(a), 8);
    expectObservable(lockHeld(a, '/job')).toBe(
      '(ft)----(f#)',
      { f: false, t: true },
      expect.objectContaining({ code: 'SESSION_EXPIRED' }),
    );
    expectObservable(lockHeld(b, '/job'), '--^').toBe('--f-----t', { f: false, t: true });
  });
});
