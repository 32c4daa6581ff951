import type { Claim, Session } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';
import { map, type Observable } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { endings, failure, falseStarts, marbles } from '../../core/test/marbles';
import { lock, lockHeld, type LockOptions, readLock, semaphore, writeLock } from '.';

const initials = (claim$: Observable<Claim>) => claim$.pipe(map(({ status }) => status[0]));
const flags = { f: false, t: true };

describe('lock', () => {
  it('is handed on in the order of arrival', () => {
    const ensemble = marbles(({ session, other, expectObservable }) => {
      expectObservable(initials(lock(session, '/l')), '^---!').toBe('h');
      expectObservable(initials(lock(other, '/l')), '-^----!').toBe('-w--h');
      expectObservable(initials(lock(session, '/l')), '--^-----!').toBe('--w---h');
    });
    expect(ensemble.node('/l')).toBeUndefined();
  });

  it('keeps a waiter whose predecessor gives up waiting for the holder', () => {
    marbles(({ session, other, expectObservable }) => {
      expectObservable(initials(lock(session, '/l')), '^-----!').toBe('h');
      expectObservable(initials(lock(other, '/l')), '-^-!').toBe('-w');
      expectObservable(initials(lock(other, '/l')), '--^').toBe('--w---h');
    });
  });

  it('has a contender watch its own node and the two ahead, however long the line', () => {
    let sessions: Session[] = [];
    const ensemble = marbles(({ ensemble, at }) => {
      sessions = [0, 1, 2, 3].map(() => ensemble.connect());
      sessions.forEach((session, frame) => at(frame, () => lock(session, '/l')));
    });
    const watched = sessions.map((session) =>
      ensemble
        .watches(session)
        .map(({ path }) => path.slice(-1))
        .sort()
        .join(''),
    );
    expect(watched).toEqual(['0', '01', '012', '123']);
  });

  it("waits behind another client's node, and ignores a child without a number", () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(0, () => other.rx.create('/l/abc__lock__', '', { mode: 'ephemeral-sequential', parents: true }));
      at(1, () => other.rx.create('/l/README'));
      at(4, () => other.rx.delete('/l/abc__lock__0000000000'));
      expectObservable(initials(lock(session, '/l')), '--^').toBe('--w-h');
    });
  });
});

type Contend = (session: Session, path: string, options?: LockOptions) => Observable<Claim>;

describe.each<[name: string, contend: Contend, node: RegExp]>([
  ['lock', lock, /^ {2}_c_[\da-f-]{36}-lock-0{10} \(ephemeral.* = "me"$/m],
  ['readLock', readLock, /^ {2}_c_[\da-f-]{36}-__READ__0{10} \(ephemeral.* = "me"$/m],
  ['writeLock', writeLock, /^ {2}_c_[\da-f-]{36}-__WRIT__0{10} \(ephemeral.* = "me"$/m],
  [
    'semaphore',
    (session, path, options) => semaphore(session, path, { permits: 1, ...options }),
    /^ {2}leases \(container\)\n {4}_c_[\da-f-]{36}-lease-0{10} \(ephemeral.* = "me"$/m,
  ],
])('%s', (name, contend, node) => {
  const rival = name === 'readLock' ? writeLock : contend;

  it('names its node as Curator does, and stores the id in it', () => {
    const ensemble = marbles(({ session, at }) => at(0, () => contend(session, '/l', { id: 'me' })));
    expect(ensemble.tree('/l')).toMatch(node);
  });

  it('is suspended while disconnected, and a waiter says nothing', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(2, () => [session, other].forEach(ensemble.disconnect));
      at(4, () => [session, other].forEach(ensemble.reconnect));
      expectObservable(initials(contend(session, '/l'))).toBe('h-s-h');
      expectObservable(initials(rival(other, '/l')), '-^').toBe('-w');
    });
  });

  it('stays held through a short disconnection with rideOutDisconnects', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(2, () => ensemble.disconnect(session));
      at(1000, () => ensemble.reconnect(session));
      expectObservable(initials(contend(session, '/l', { rideOutDisconnects: true }))).toBe('h');
    });
  });

  it('warns once, by name, of a node ahead that will never go by itself', () => {
    const stray = name === 'semaphore' ? '/l/leases/backup-0000000000' : '/l/backup-0000000000';
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => other.rx.create(stray, '', { parents: true }));
      expectObservable(initials(contend(session, '/l')), '-^-!').toBe('-w');
      at(5, () => other.rx.set(stray, 'changed'));
      at(6, () => ensemble.drop(session));
      at(8, () => other.rx.delete(stray));
      expectObservable(initials(contend(session, '/l')), '----^').toBe('----w---h');
    });
    const warnings = warn.mock.calls.map(([warning]) => String(warning));
    warn.mockRestore();
    expect(warnings).toEqual([expect.stringContaining(`${stray}, which is not ephemeral and will never go by itself`)]);
  });

  it.each(['create', 'children', 'get', 'delete'])('is handed on although each first %s is throttled', (command) => {
    const ensemble = marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => ensemble.refuseNext(session, 'THROTTLED', command));
      at(1, () => ensemble.refuseNext(other, 'THROTTLED', command));
      expectObservable(initials(contend(session, '/l')), '^---!').toBe('h');
      expectObservable(initials(rival(other, '/l')), '--^---!').toBe('--w-h');
    });
    expect(ensemble.node('/l')).toBeUndefined();
  });

  it.each([false, true])(
    'keeps its lease over a quota, on a node that it may not write (basic driver: %s)',
    (basicDriver) => {
      marbles(
        ({ ensemble, other, at, expectObservable }) => {
          const session = ensemble.connect({ sessionTimeoutMs: 600 });
          const folder = name === 'semaphore' ? '/l/leases' : '/l';
          const acl = [{ scheme: 'world', id: 'anyone', permissions: ['read' as const] }];
          at(1, () => ensemble.setQuota('/l', { bytes: 1 }));
          at(2, () => other.rx.setAcl(`${folder}/${ensemble.node(folder)!.children[0]}`, acl));
          expectObservable(initials(contend(session, '/l', { id: 'a long id' })), '^ 2s !').toBe('h');
        },
        { heartbeat: true, eagerAclCheck: true, basicDriver },
      );
    },
  );

  it('rides out a disconnection as its session says, unless it is told otherwise', () => {
    marbles(({ ensemble, at, expectObservable }) => {
      const session = ensemble.connect({ rideOutDisconnects: true });
      at(2, () => ensemble.disconnect(session));
      at(4, () => ensemble.reconnect(session));
      expectObservable(initials(contend(session, '/l'))).toBe('h');
      expectObservable(initials(contend(session, '/m', { rideOutDisconnects: false }))).toBe('h-s-h');
    });
  });

  it.each(endings)('says suspended and then fails with %s, and the next one holds', (code, end) => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(4, () => end(ensemble, session));
      expectObservable(initials(contend(session, '/l'))).toBe('h---(s#)', undefined, failure(code));
      expectObservable(initials(rival(session, '/l')), '-^').toBe('-w--#', undefined, failure(code));
      expectObservable(initials(rival(other, '/l')), '--^').toBe('--w-h');
    });
  });

  it.each(falseStarts)('fails with %s without a word', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) => {
      expectObservable(contend(open(ensemble), '/l')).toBe(`${'-'.repeat(frame)}#`, undefined, failure(code));
    });
  });

  it.each<[string, string, unknown, RegExp]>([
    ['a relative path', 'l', {}, /path "l" must start/],
    ['a trailing slash', '/l/', {}, /path "\/l\/" must not end/],
    ['an unknown option', '/l', { timeout: 1 }, new RegExp(`${name}.*"timeout".*It takes id, rideOutDisconnects`)],
    ['the id "unlock"', '/l', { id: 'unlock' }, /id: .*choose another/],
    ['the id "__REVOKE__"', '/l', { id: '__REVOKE__' }, /id: .*choose another/],
    ['a flag that is no boolean', '/l', { rideOutDisconnects: 1 }, /rideOutDisconnects/],
  ])('refuses %s before it sends anything', (_, path, options, message) => {
    marbles(({ ensemble, session, expectObservable, flush }) => {
      const error = expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) });
      expectObservable(contend(session, path, options as LockOptions)).toBe('#', undefined, error);
      flush();
      expect(ensemble.requests(session)).toEqual([]);
    });
  });
});

describe('lockHeld', () => {
  it('passes to the waiter when the holder expires, in a plain TestScheduler', () => {
    const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
    scheduler.run(({ expectObservable }) => {
      const ensemble = createEnsemble();
      const [a, b] = [ensemble.connect(), ensemble.connect()];
      scheduler.schedule(() => ensemble.expire(a), 8);
      expectObservable(lockHeld(a, '/job')).toBe(
        '(ft)----(f#)',
        { f: false, t: true },
        expect.objectContaining({ code: 'SESSION_EXPIRED' }),
      );
      expectObservable(lockHeld(b, '/job'), '--^').toBe('--f-----t', { f: false, t: true });
    });
  });

  it('is false while suspended', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(5, () => ensemble.disconnect(session));
      at(7, () => ensemble.reconnect(session));
      expectObservable(lockHeld(session, '/l')).toBe('(ft)-f-t', flags);
    });
  });

  it.each(endings)('says false once before %s', (code, end) => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(5, () => end(ensemble, session));
      expectObservable(lockHeld(session, '/l')).toBe('(ft)-(f#)', flags, failure(code));
      expectObservable(lockHeld(session, '/l'), '-^').toBe('-f---#', flags, failure(code));
    });
  });

  it.each(falseStarts)('is never true before %s', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) => {
      const diagram = frame === 0 ? '(f#)' : `f ${frame - 1}ms #`;
      expectObservable(lockHeld(open(ensemble), '/l')).toBe(diagram, flags, failure(code));
    });
  });
});
