import { text } from '@rxkeeper/core';
import { map, startWith, switchMap, timer } from 'rxjs';
import { marbles } from '../../core/test/marbles';
import { joinGroup } from './join-group';

const values = { t: true, f: false };
const member = { id: 'a' };

test('a member has a node with its data for as long as it is subscribed', () => {
  marbles(({ expectObservable, ensemble, at }) => {
    expectObservable(joinGroup(ensemble.connect(), '/g', { id: 'host:80/a b', data: { slots: 4 } }), '^---!').toBe(
      '(ft)',
      values,
    );
    at(1, () => expect(ensemble.node('/g/host:80%2Fa b')?.data.toString()).toBe('{"slots":4}'));
    at(5, () => expect(ensemble.node('/g')).toBeUndefined());
  });
});

test('a member says false while suspended, and before a fatal error', () => {
  marbles(({ expectObservable, ensemble, at }) => {
    const session = ensemble.connect();
    at(5, () => ensemble.disconnect(session));
    at(7, () => ensemble.reconnect(session));
    at(9, () => ensemble.expire(session));
    expectObservable(joinGroup(session, '/g', member)).toBe(
      '(ft)-f-t-(f#)',
      values,
      expect.objectContaining({ code: 'SESSION_EXPIRED' }),
    );
  });
});

test.each(['another', 'the same'])('a member waits while %s session has a node with its id', (which) => {
  marbles(({ expectObservable, ensemble }) => {
    const former = ensemble.connect();
    const session = which === 'another' ? ensemble.connect() : former;
    expectObservable(joinGroup(former, '/g', member), '^-----!').toBe('(ft)', values);
    expectObservable(joinGroup(session, '/g', member), '--^').toBe('--f---t', values);
  });
});

test("after a lost reply a member takes its own node, but not another session's", () => {
  marbles(({ expectObservable, ensemble }) => {
    const [a, b] = [ensemble.connect(), ensemble.connect()];
    ensemble.setSequence('/g', 0);
    for (const session of [a, b]) ensemble.loseNextReply(session, 'create');
    expectObservable(joinGroup(a, '/g', member), '^-----!').toBe('(ft)', values);
    expectObservable(joinGroup(b, '/g', member), '--^').toBe('--f---t', values);
  });
});

test('after a lost request a member does not take the node that another subscription of its session made', () => {
  marbles(({ expectObservable, ensemble, session, at }) => {
    const join = (data: string) => joinGroup(session, '/g', { id: 'a', data, codec: text });
    ensemble.setSequence('/g', 0);
    ensemble.loseNextRequest(session, 'create', { cut: true });
    at(2, () => ensemble.loseNextReply(session, 'create', { cut: true }));
    at(3, () => ensemble.reconnect(session));
    at(4, () => expect(ensemble.node('/g/a')?.data.toString()).toBe('gone'));
    at(6, () => ensemble.reconnect(session));
    expectObservable(join('staying')).toBe('f-----t', values);
    expectObservable(join('gone'), '-^---!').toBe('-f', values);
    at(7, () => expect(ensemble.node('/g/a')?.data.toString()).toBe('staying'));
  });
});

test('a member that gives up waiting leaves the other node alone', () => {
  marbles(({ expectObservable, ensemble }) => {
    expectObservable(joinGroup(ensemble.connect(), '/g', member)).toBe('(ft)', values);
    expectObservable(joinGroup(ensemble.connect(), '/g', member), '--^--!').toBe('--f', values);
  });
});

test('a member whose node is deleted joins again', () => {
  marbles(({ expectObservable, ensemble, at }) => {
    const session = ensemble.connect();
    at(5, () => ensemble.connect().rx.delete('/g', { recursive: true }).subscribe());
    expectObservable(joinGroup(session, '/g', member)).toBe('(ft)-(ft)', values);
    at(6, () => expect(ensemble.node('/g/a')?.stat.ephemeralOwner).toBe(session.id));
  });
});

test('a member whose id was taken during a disconnection does not say true on reconnecting', () => {
  marbles(({ expectObservable, ensemble, at }) => {
    const [session, other] = [ensemble.connect(), ensemble.connect()];
    at(5, () => ensemble.disconnect(session));
    at(6, () => other.rx.delete('/g/a').subscribe());
    at(8, () => ensemble.reconnect(session));
    expectObservable(joinGroup(other, '/g', member), '--^-------!').toBe('--f---t', values);
    expectObservable(joinGroup(session, '/g', member)).toBe('(ft)-f----t', values);
  });
});

test("a lost reply to leaving spares the node of the id's next owner", () => {
  marbles(({ expectObservable, ensemble, at }) => {
    const leaver = ensemble.connect();
    ensemble.loseNextReply(leaver, 'delete', { cut: true });
    at(8, () => ensemble.reconnect(leaver));
    expectObservable(joinGroup(leaver, '/g', member), '^----!').toBe('(ft)', values);
    expectObservable(joinGroup(ensemble.connect(), '/g', member), '--^').toBe('--f--t', values);
  });
});

test.each(['create', 'delete'])(
  'a member replaced at any instant ends with its new data, through a lost %s',
  (lost) => {
    for (let instant = 0; instant < 20; instant++) {
      marbles(
        ({ ensemble, session, at }) => {
          const data$ = timer(instant).pipe(
            map(() => 'new'),
            startWith('old'),
          );
          ensemble.loseNextReply(session, lost, { path: '/g/a' });
          ensemble.setSequence('/g', 0);
          const member = data$
            .pipe(switchMap((data) => joinGroup(session, '/g', { id: 'a', data, codec: text })))
            .subscribe();
          at(5000, () => expect([instant, ensemble.node('/g/a')?.data.toString()]).toEqual([instant, 'new']));
          at(5001, () => member.unsubscribe());
          at(10_000, () => expect([instant, ensemble.node('/g/a')]).toEqual([instant, undefined]));
        },
        { latencyMs: 1 },
      );
    }
  },
);

test.each([
  [undefined, 'INVALID_ARGUMENT', 'id'],
  [{ id: '' }, 'INVALID_ARGUMENT', 'id: must not be empty'],
  [{ id: 7 }, 'INVALID_ARGUMENT', 'id'],
  [{ id: '\ud83d' }, 'INVALID_ARGUMENT', 'id'],
  [{ id: 'a', payload: 1 }, 'INVALID_ARGUMENT', 'payload'],
  [{ id: 'a', data: 1, codec: text }, 'INVALID_DATA', '/g/a'],
])('the options %j are refused before anything is sent', (options, code, hint) => {
  marbles(({ expectObservable, ensemble, at }) => {
    const session = ensemble.connect();
    const refusal = expect.objectContaining({ code, message: expect.stringContaining(hint) });
    expectObservable(joinGroup(session, '/g', options as never)).toBe('#', undefined, refusal);
    at(1, () => expect(ensemble.requests(session)).toEqual([]));
  });
});
