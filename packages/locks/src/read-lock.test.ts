import type { Claim } from '@rxkeeper/core';
import { map, type Observable } from 'rxjs';
import { marbles } from '../../core/test/marbles';
import { lock, readLock, writeLock } from '.';

const initials = (claim$: Observable<Claim>) => claim$.pipe(map(({ status }) => status[0]));

it('lets readers share, and a writer wait for the last of them', () => {
  marbles(({ session, other, expectObservable }) => {
    expectObservable(initials(readLock(session, '/l')), '^-----!').toBe('h');
    expectObservable(initials(readLock(other, '/l')), '-^--!').toBe('-h');
    expectObservable(initials(writeLock(other, '/l')), '--^').toBe('--w---h');
  });
});

it('keeps a reader behind a writer that only waits', () => {
  marbles(({ session, other, expectObservable }) => {
    expectObservable(initials(readLock(session, '/l')), '^---!').toBe('h');
    expectObservable(initials(writeLock(other, '/l')), '-^----!').toBe('-w--h');
    expectObservable(initials(readLock(session, '/l')), '--^').toBe('--w---h');
  });
});

it("frees at a writer's release all readers up to the next writer", () => {
  marbles(({ session, other, expectObservable }) => {
    expectObservable(initials(writeLock(session, '/l')), '^-----!').toBe('h');
    expectObservable(initials(readLock(session, '/l')), '-^------!').toBe('-w----h');
    expectObservable(initials(readLock(other, '/l')), '--^-----!').toBe('--w---h');
    expectObservable(initials(writeLock(other, '/l')), '---^------!').toBe('---w----h');
    expectObservable(initials(readLock(other, '/l')), '----^').toBe('----w-----h');
  });
});

it('lets a reader join the readers ahead when the writer between them gives up', () => {
  marbles(({ session, other, expectObservable }) => {
    expectObservable(initials(readLock(session, '/l'))).toBe('h');
    expectObservable(initials(writeLock(other, '/l')), '-^--!').toBe('-w');
    expectObservable(initials(readLock(other, '/l')), '--^').toBe('--w-h');
  });
});

it('has a reader watch the nearest writer alone, which an exclusive lock is too', () => {
  marbles(({ ensemble, session, other, at, flush }) => {
    [writeLock, lock, readLock].forEach((contend, frame) => at(frame, () => contend(other, '/l')));
    at(3, () => readLock(session, '/l'));
    flush();
    expect(ensemble.watches(session)).toEqual([{ kind: 'data', path: expect.stringMatching(/-lock-0000000001$/) }]);
  });
});

it.each([
  ['read-', 'h'],
  ['guid-read-', 'h'],
  ['0a1b__rlock__', 'h'],
  ['_c_guid-__READ__', 'h'],
  ['write-', 'w'],
  ['0a1b__lock__', 'w'],
  ['thread-', 'w'],
  ['__READ__-lock-', 'w'],
])("behind another client's %sN a reader says %s", (prefix, status) => {
  marbles(({ session, other, at, expectObservable }) => {
    at(0, () => other.rx.create(`/l/${prefix}`, '', { mode: 'ephemeral-sequential', parents: true }));
    expectObservable(initials(readLock(session, '/l')), '-^').toBe(`-${status}`);
  });
});
