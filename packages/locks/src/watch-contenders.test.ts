import type { Session } from '@rxkeeper/core';
import { debounceTime, map, takeUntil, timer } from 'rxjs';
import { endings, failure, marbles } from '../../core/test/marbles';
import { lock, readLock, revoke, semaphore, watchContenders, writeLock } from '.';

/** Holders in capitals. */
const line = (session: Session) =>
  watchContenders(session, '/l').pipe(
    map((all) => all.map(({ id = '?', holds }) => (holds ? id.toUpperCase() : id)).join('')),
  );

it('shows who holds and who waits, as they come and go', () => {
  marbles(({ session, other, at, expectObservable }) => {
    at(1, () => writeLock(other, '/l', { id: 'a' }).pipe(takeUntil(timer(4))));
    at(2, () => readLock(other, '/l', { id: 'b' }).pipe(takeUntil(timer(4))));
    at(3, () => readLock(other, '/l', { id: 'c' }).pipe(takeUntil(timer(4))));
    at(4, () => lock(other, '/l', { id: 'd' }).pipe(takeUntil(timer(4))));
    expectObservable(line(session)).toBe('012345670', ['', 'A', 'Ab', 'Abc', 'Abcd', 'BCd', 'Cd', 'D'] as never);
  });
});

it('gives the node and kind of each, and its session where no id can be read', () => {
  marbles(({ session, other, at, expectObservable }) => {
    const make = (prefix: string, data: string) =>
      other.rx.create(`/l/${prefix}`, data, { mode: 'ephemeral-sequential', parents: true });
    [make('read-', 'a'), make('write-', ''), make('x-lock-', 'unlock'), make('y-lock-', 'secret')].forEach(
      (make$, frame) => at(frame, () => make$),
    );
    at(4, () => other.rx.setAcl('/l/y-lock-0000000003', [{ scheme: 'world', id: 'anyone', permissions: ['write'] }]));
    at(6, () => other.rx.create('/l/README'));
    const owner = { asymmetricMatch: (id: string) => id === other.id };
    expectObservable(watchContenders(session, '/l'), '-----^').toBe('-----a', {
      a: [
        { id: 'a', node: 'read-0000000000', kind: 'read', holds: true },
        { session: owner, node: 'write-0000000001', kind: 'write', holds: false },
        { session: owner, node: 'x-lock-0000000002', kind: 'exclusive', holds: false },
        { node: 'y-lock-0000000003', kind: 'exclusive', holds: false },
      ],
    });
  });
});

it("shows a semaphore's holders, and then its waiters", () => {
  marbles(({ session, other, at, expectObservable }) => {
    [...'abcd'].forEach((id, frame) =>
      at(frame, () => semaphore(other, '/l', { permits: 2, id }).pipe(takeUntil(timer(5 + frame)))),
    );
    // Within one frame it also shows the steps through the inner lock.
    const settled$ = line(session).pipe(debounceTime(0));
    expectObservable(settled$, '----^').toBe('----01-2-3-4', ['ABcd', 'BCd', 'CD', 'D', ''] as never);
  });
});

it.each([
  ['a', 'b'],
  ['b', 'a'],
])('shows a writer and a reader with one number as holding together, named %s and %s', (writer, reader) => {
  marbles(({ session, other, at, expectObservable }) => {
    at(0, () => other.rx.create(`/l/${writer}-__WRIT__`, 'w', { mode: 'ephemeral-sequential', parents: true }));
    at(1, () => other.rx.create(`/l/${reader}-__READ__0000000000`, 'w', { mode: 'ephemeral' }));
    at(2, () => readLock(other, '/l', { id: 'r' }));
    expectObservable(line(session), '---^').toBe('---0', ['WWr'] as never);
  });
});

it('reads each id once, keeps it through a revocation, and watches only the folder', () => {
  marbles(({ ensemble, session, other, at, expectObservable, flush }) => {
    at(0, () => other.rx.create('/l'));
    at(1, () => lock(other, '/l', { id: 'a' }));
    at(2, () => revoke(other, '/l'));
    at(3, () => lock(other, '/l', { id: 'b' }));
    expectObservable(line(session)).toBe('01-2', ['', 'A', 'Ab'] as never);
    flush();
    expect(ensemble.requests(session).filter(({ path }) => path !== '/l')).toHaveLength(2);
    expect(ensemble.watches(session).map(({ path }) => path)).toEqual(['/l', '/l']);
  });
});

it('is silent while suspended, and then shows the present line', () => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    at(0, () => lock(other, '/l', { id: 'a' }).pipe(takeUntil(timer(3))));
    at(2, () => ensemble.disconnect(session));
    at(4, () => lock(other, '/l', { id: 'b' }));
    at(6, () => ensemble.reconnect(session));
    expectObservable(line(session), '-^').toBe('-A----B');
  });
});

it('shows a contender that got the name of a former one during a disconnection', () => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    const take = (id: string) => other.rx.create('/l/write-', id, { mode: 'ephemeral-sequential', parents: true });
    at(0, () => take('a'));
    at(2, () => ensemble.disconnect(session));
    at(3, () => other.rx.delete('/l', { recursive: true }));
    at(4, () => take('b'));
    at(5, () => ensemble.reconnect(session));
    expectObservable(line(session), '-^').toBe('-A---B');
  });
});

it.each(endings)('fails with %s', (code, end) => {
  marbles(({ ensemble, session, at, expectObservable }) => {
    at(2, () => end(ensemble, session));
    expectObservable(line(session)).toBe('0-#', { 0: '' }, failure(code));
  });
});
