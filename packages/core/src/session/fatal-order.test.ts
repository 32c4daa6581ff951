import { createEnsemble } from '@rxkeeper/testing';
import { filter, ignoreElements, map, merge, mergeMap, type Observable } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { ownEphemeral } from '../claims/own-ephemeral';
import { tenures } from '../claims/tenure';
import type { Session } from './session';

test.each<[string, (session: Session) => Observable<unknown>]>([
  ['a request', (session) => session.rx.get('/')],
  ['a node', (session) => ownEphemeral(session, '/next')],
])('%s that one holder starts on losing its lease fails only after the other holders have heard', (_, start) => {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    const first$ = tenures(session, '/a').pipe(
      filter((tenure) => !tenure),
      mergeMap(() => start(session)),
      ignoreElements(),
    );
    const second$ = tenures(session, '/b').pipe(map(Boolean));
    scheduler.schedule(() => ensemble.expire(session), 3);
    expectObservable(merge(first$, second$)).toBe(
      't--(f#)',
      { t: true, f: false },
      expect.objectContaining({ code: 'SESSION_EXPIRED' }),
    );
  });
});
