import { endings, failure, marbles } from '../../core/test/marbles';
import { barrierOpen } from './barrier-open';

const values = { t: true, f: false };

test('a barrier is open while its node is missing, whatever is written to the node', () => {
  marbles(({ expectObservable, session, other, at }) => {
    at(2, () => other.rx.create('/gate'));
    at(4, () => other.rx.set('/gate', 'why'));
    at(6, () => other.rx.delete('/gate'));
    expectObservable(barrierOpen(session, '/gate')).toBe('t-f---t', values);
  });
});

test.each([
  ['connected', '-f--(tf)'],
  ['disconnected', '-f----(tf)'],
])('a %s waiter sees a barrier open that is put back at once', (state, diagram) => {
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    at(0, () => other.rx.create('/gate'));
    if (state === 'disconnected') at(2, () => ensemble.disconnect(session));
    at(4, () => {
      other.rx.delete('/gate').subscribe();
      other.rx.create('/gate').subscribe();
    });
    at(6, () => ensemble.reconnect(session));
    expectObservable(barrierOpen(session, '/gate'), '-^').toBe(diagram, values);
  });
});

test.each(['alone', 'beside an older waiter'])('a waiter on a lagging server, %s, is held back', (company) => {
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    if (company !== 'alone') at(0, () => barrierOpen(session, '/gate'));
    at(1, () => ensemble.lag(session));
    at(2, () => other.rx.create('/gate'));
    expectObservable(barrierOpen(session, '/gate'), '----^').toBe('----f', values);
  });
});

test.each(endings)('%s ends the wait, and does not open the barrier', (code, end) => {
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    at(0, () => other.rx.create('/gate'));
    at(3, () => end(ensemble, session));
    expectObservable(barrierOpen(session, '/gate'), '-^').toBe('-f-#', values, failure(code));
  });
});
