import { finalize, type Observable } from 'rxjs';
import { failure, marbles } from '../../test/marbles';
import { watchData } from '../watches/watch-data';
import type { Session } from './session';

afterEach(() => jest.restoreAllMocks());

test.each<[string, (session: Session) => Observable<unknown>]>([
  ['a watch', (session) => watchData(session, '/a')],
  ['a command', (session) => session.rx.get('/own')],
])('a teardown of %s that throws is reported, and the session still ends for everyone', (_, start) => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
  const heard = jest.fn();
  const ensemble = marbles(({ session, at }) => {
    const faulty$ = start(session).pipe(
      finalize(() => {
        throw new Error('a faulty teardown');
      }),
    );
    at(0, () => session.rx.create('/own', '', { mode: 'ephemeral' }));
    at(2, () => {
      faulty$.subscribe({ error: () => undefined });
      for (const other$ of [session.rx.get('/own'), watchData(session, '/b')]) other$.subscribe({ error: heard });
      void session.close();
    });
  });
  expect(heard.mock.calls).toEqual(Array(2).fill([failure('SESSION_CLOSED')]));
  expect(ensemble.node('/own')).toBeUndefined();
  expect(warn).toHaveBeenCalledWith(expect.objectContaining({ message: expect.stringContaining('a faulty teardown') }));
});
