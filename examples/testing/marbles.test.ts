import { TestScheduler } from 'rxjs/testing';
import { lockHeld } from 'rxkeeper';
import { createEnsemble } from 'rxkeeper/testing';

test('the lock passes on when the session of its holder expires', () => {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const [first, second] = [ensemble.connect(), ensemble.connect()];
    const held = { n: false, y: true };
    const expired = expect.objectContaining({ code: 'SESSION_EXPIRED' });

    scheduler.schedule(() => ensemble.expire(first), 10);

    expectObservable(lockHeld(first, '/backup')).toBe('(ny)------(n#)', held, expired);
    expectObservable(lockHeld(second, '/backup'), '---^').toBe('---n------y', held);
  });
});
