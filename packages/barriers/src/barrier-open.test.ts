import { createEnsemble } from '@rxkeeper/testing';
import { TestScheduler } from 'rxjs/testing';
import { barrierOpen } from './barrier-open';

const values = { t: true, f: false };
let scheduler: TestScheduler;
beforeEach(() => void (scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected))));

test('a barrier is open while its node is missing, whatever is written to the node', () => {
  scheduler.run(({ expectObservable }) => {
    const session = createEnsemble().connect();
    scheduler.schedule(() => session.rx.create('/gate').subscribe(), 2);
    scheduler.schedule(() => session.rx.set('/gate', 'why').subscribe(), 4);
    scheduler.schedule(() => session.rx.delete('/gate').subscribe(), 6);
    expectObservable(barrierOpen(session, '/gate')).toBe('t-f---t', values);
  });
});

test.each(['connected', 'disconnected'])('a %s waiter sees a barrier open that is put back at once', (state) => {
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const [waiter, operator] = [ensemble.connect(), ensemble.connect()];
    operator.rx.create('/gate').subscribe();
    if (state === 'disconnected') scheduler.schedule(() => ensemble.disconnect(waiter), 2);
    scheduler.schedule(() => {
      operator.rx.delete('/gate').subscribe();
      operator.rx.create('/gate').subscribe();
    }, 4);
    scheduler.schedule(() => ensemble.reconnect(waiter), 6);
    expectObservable(barrierOpen(waiter, '/gate'), '-^').toBe(
      state === 'connected' ? '-f--(tf)' : '-f----(tf)',
      values,
    );
  });
});

test('an expiry ends the wait with an error, and does not open the barrier', () => {
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    session.rx.create('/gate').subscribe();
    scheduler.schedule(() => ensemble.expire(session), 3);
    expectObservable(barrierOpen(session, '/gate'), '-^').toBe(
      '-f-#',
      values,
      expect.objectContaining({ code: 'SESSION_EXPIRED' }),
    );
  });
});
