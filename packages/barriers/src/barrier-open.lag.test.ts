import { createEnsemble } from '@rxkeeper/testing';
import { TestScheduler } from 'rxjs/testing';
import { barrierOpen } from './barrier-open';

test.each(['alone', 'beside an older waiter'])('a waiter on a lagging server, %s, is held back', (company) => {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const [waiter, operator] = [ensemble.connect(), ensemble.connect()];
    if (company !== 'alone') barrierOpen(waiter, '/gate').subscribe();
    scheduler.schedule(() => ensemble.lag(waiter), 1);
    scheduler.schedule(() => operator.rx.create('/gate').subscribe(), 2);
    expectObservable(barrierOpen(waiter, '/gate'), '----^').toBe('----f', { f: false });
  });
});
