import { type Session, whileHeld } from '@rxkeeper/core';
import { map, NEVER, switchMap, takeUntil, timer } from 'rxjs';
import { endings, failure, marbles } from '../../core/test/marbles';
import { leadership, watchLeader } from '.';

/** The leader's id, in capitals once it has acknowledged; `0` for none. */
const leader = (session: Session) =>
  watchLeader(session, '/e').pipe(
    map((leader) => (leader?.acknowledged ? leader.id.toUpperCase() : (leader?.id ?? '0'))),
  );

/** Stands for `forMs`, and acknowledges 2 ms into its term. */
const stand = (session: Session, id: string, forMs = 1000) =>
  leadership(session, '/e', { id }).pipe(
    whileHeld((lease) => timer(2).pipe(switchMap(() => (void lease.acknowledge(), NEVER)))),
    takeUntil(timer(forMs)),
  );

it("follows the leaders, and never counts a former one's acknowledgement", () => {
  marbles(({ session, other, at, expectObservable }) => {
    at(1, () => stand(other, 'a', 4));
    at(2, () => stand(other, 'b', 7));
    expectObservable(leader(session)).toBe('0a-A-b-B-0');
  });
});

it('tells a new leader from a former one with the same id', () => {
  marbles(({ session, other, at, expectObservable }) => {
    at(1, () => stand(other, 'a', 4));
    at(2, () => stand(other, 'a', 7));
    expectObservable(leader(session)).toBe('0a-A-a-A-0');
  });
});

it('is silent while suspended, and then goes straight to the present leader', () => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    at(1, () => stand(other, 'a', 4));
    at(2, () => stand(other, 'b'));
    at(4, () => ensemble.disconnect(session));
    at(9, () => ensemble.reconnect(session));
    expectObservable(leader(session), '^ 20ms !').toBe('0a-A-----B');
  });
});

it('writes nothing, and has two watches on the folder however many leaders it has seen', () => {
  marbles(({ ensemble, session, other, at, flush }) => {
    for (let term = 0; term < 20; term++) at(term, () => stand(other, `c${term}`, 30 + 4 * term));
    at(21, () => leadership(other, '/e'));
    at(0, () => leader(session));
    flush();
    expect(
      ensemble
        .watches(session)
        .map(({ kind, path }) => `${kind} ${path}`)
        .sort(),
    ).toEqual(['children /e', 'data /e']);
    expect(new Set(ensemble.requests(session).map(({ command }) => command))).toEqual(
      new Set(['children', 'get', 'exists']),
    );
  });
});

it('takes neither a child without a number for a leader nor other data for an acknowledgement', () => {
  marbles(({ session, other, at, expectObservable }) => {
    at(1, () => other.rx.create('/e/README', '', { parents: true }));
    at(2, () => leadership(other, '/e', { id: 'a' }));
    at(3, () => other.rx.set('/e', Buffer.from([0xff, 0])));
    expectObservable(leader(session)).toBe('0-a');
  });
});

it('shows a new leader that got the name of the former during a disconnection', () => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    const take = (id: string) => other.rx.create('/e/n_', id, { mode: 'ephemeral-sequential', parents: true });
    at(0, () => take('a'));
    at(2, () => ensemble.disconnect(session));
    at(3, () => other.rx.delete('/e', { recursive: true }));
    at(4, () => take('b'));
    at(5, () => ensemble.reconnect(session));
    expectObservable(leader(session), '-^').toBe('-a---b');
  });
});

it.each<[string, (session: Session, node: string) => unknown]>([
  ['an ACL hides', ({ rx }, node) => rx.setAcl(node, [{ scheme: 'world', id: 'anyone', permissions: ['write'] }])],
  ['a request to release overwrote', ({ rx }, node) => rx.set(node, 'unlock')],
])('gives an empty id where %s it, and goes on to the next leader', (_, spoil) => {
  marbles(({ session, other, at, expectObservable }) => {
    at(0, () => other.rx.create('/e/n_', 'a', { mode: 'ephemeral-sequential', parents: true }));
    at(1, () => spoil(other, '/e/n_0000000000'));
    at(2, () => other.rx.create('/e/n_', 'b', { mode: 'ephemeral-sequential' }));
    at(5, () => other.rx.delete('/e/n_0000000000'));
    expectObservable(leader(session), '---^').toBe('---x-b', { x: '', b: 'b' });
  });
});

it.each(endings)('fails with %s', (code, end) => {
  marbles(({ ensemble, session, at, expectObservable }) => {
    at(2, () => end(ensemble, session));
    expectObservable(leader(session)).toBe('0-#', undefined, failure(code));
  });
});
