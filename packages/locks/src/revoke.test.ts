import { type Claim, type Mode, type Session, whileHeld } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { map, type Observable } from 'rxjs';
import { endings, failure, marbles } from '../../core/test/marbles';
import { lock, readLock, revoke, semaphore, writeLock } from '.';

const initials = (claim$: Observable<Claim>) => claim$.pipe(map(({ status }) => status[0]));
/** Emits `r` when it is asked to release, and does. */
const consenting = (claim$: Observable<Claim>) =>
  claim$.pipe(whileHeld((lease) => lease.releaseRequested$.pipe(map(() => 'r'))));

describe('a holder', () => {
  it.each([lock, readLock, writeLock])('of %p hears either message', (contend) => {
    for (const message of [undefined, '__REVOKE__'] as const) {
      marbles(({ session, other, at, expectObservable }) => {
        at(3, () => revoke(other, '/l', { message }));
        expectObservable(consenting(contend(session, '/l'))).toBe('---(r|)');
      });
    }
  });

  it('is asked along with all readers that hold, and no waiter is', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(5, () => revoke(other, '/l'));
      expectObservable(consenting(readLock(session, '/l'))).toBe('-----(r|)');
      expectObservable(consenting(readLock(other, '/l')), '-^').toBe('-----(r|)');
      expectObservable(consenting(writeLock(session, '/l')), '--^----!').toBe('');
      expectObservable(consenting(readLock(session, '/l')), '---^').toBe('');
    });
  });

  it.each([
    ['a-__WRIT__', 'b-__READ__'],
    ['b-__WRIT__', 'a-__READ__'],
  ])('that has both %s and %s with one number is asked on both', (writer, reader) => {
    const nodes = [writer, reader].map((prefix) => `/l/${prefix}0000000000`);
    const ensemble = marbles(({ session, other, at }) => {
      nodes.forEach((node, frame) =>
        at(frame, () => session.rx.create(node, '', { mode: 'ephemeral', parents: true })),
      );
      at(2, () => revoke(other, '/l'));
    });
    expect(nodes.map((node) => String(ensemble.node(node)?.data))).toEqual(['unlock', 'unlock']);
  });

  it('hears after reconnecting what was asked while it was disconnected', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(1, () => ensemble.disconnect(session));
      at(2, () => revoke(other, '/l'));
      at(5, () => ensemble.reconnect(session));
      expectObservable(consenting(lock(session, '/l'))).toBe('-----(r|)');
    });
  });

  it('hears what was asked before it knew that its turn had come', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      expectObservable(initials(lock(other, '/l')), '^--!').toBe('h');
      at(2, () => ensemble.disconnect(session));
      at(4, () => revoke(other, '/l'));
      at(6, () => ensemble.reconnect(session));
      expectObservable(consenting(lock(session, '/l')), '-^').toBe('------(r|)');
    });
  });

  it('hears what was written to its node while it still waited', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(2, () => other.rx.set(`/l/${ensemble.node('/l')!.children.find((name) => name.endsWith('1'))}`, 'unlock'));
      expectObservable(initials(lock(other, '/l')), '^---!').toBe('h');
      expectObservable(consenting(lock(session, '/l')), '-^').toBe('----(r|)');
    });
  });

  it('hears what was asked before it watched its own node', () => {
    marbles(
      ({ ensemble, session, other, at, expectObservable }) => {
        at(1, () => revoke(other, '/l'));
        at(2, () => expect(ensemble.watches(session)).toEqual([]));
        expectObservable(consenting(lock(session, '/l')), '^ 1s !').toBe('-----(r|)');
      },
      { heartbeat: true },
    );
  });

  it('that does not consent goes on holding', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(2, () => revoke(other, '/l'));
      expectObservable(initials(lock(session, '/l'))).toBe('h');
      expectObservable(initials(lock(other, '/l')), '-^').toBe('-w');
    });
  });

  it.each([0, 4])('that does not consent loses its node after a grace of %i ms', (graceMs) => {
    marbles(({ session, other, at, expectObservable }) => {
      at(3, () => revoke(other, '/l', { graceMs }));
      expectObservable(initials(lock(session, '/l'))).toBe(`h ${2 + graceMs}ms (s#)`, undefined, failure('LEASE_LOST'));
      expectObservable(initials(lock(other, '/l')), '-^').toBe(`-w ${1 + graceMs}ms h`);
    });
  });

  it('that came after the revocation outlasts the grace', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(2, () => revoke(other, '/l', { graceMs: 5 }));
      expectObservable(initials(readLock(session, '/l'))).toBe('h------(s#)', undefined, failure('LEASE_LOST'));
      expectObservable(initials(readLock(session, '/l')), '----^').toBe('----h');
    });
  });
});

describe('revoke', () => {
  let ensemble: MemoryEnsemble;
  let session: Session;
  let other: Session;
  beforeEach(() => {
    jest.useFakeTimers();
    ensemble = createEnsemble();
    [session, other] = [ensemble.connect(), ensemble.connect()];
  });
  afterEach(() => jest.useRealTimers());

  const pass = (ms = 100) => jest.advanceTimersByTimeAsync(ms);
  const data = (path: string) =>
    ensemble.node(path)?.children.map((name) => String(ensemble.node(`${path}/${name}`)?.data));
  async function started(...revocation: Parameters<typeof revoke>): Promise<{ outcome: unknown }> {
    const state = { outcome: 'pending' as unknown };
    revoke(...revocation).then(
      () => (state.outcome = 'resolved'),
      (error) => (state.outcome = error),
    );
    await pass();
    return state;
  }

  it('resolves when the last holder has let go, and leaves neither watch nor timer', async () => {
    const readers = [readLock(other, '/l').subscribe(), readLock(other, '/l').subscribe()];
    await pass();
    const state = await started(session, '/l', { graceMs: 60_000 });
    expect(data('/l')).toEqual(['unlock', 'unlock']);
    for (const reader of readers) {
      expect(state.outcome).toBe('pending');
      reader.unsubscribe();
      await pass();
    }
    expect([state.outcome, ensemble.watches(session), jest.getTimerCount()]).toEqual(['resolved', [], 0]);
  });

  it('resolves at once where nobody holds, and makes nothing', async () => {
    expect(await started(session, '/l')).toEqual({ outcome: 'resolved' });
    expect(ensemble.node('/l')).toBeUndefined();
  });

  it('finds the present holder although its own server is behind', async () => {
    await pass();
    ensemble.lag(session, 1000);
    consenting(lock(other, '/l')).subscribe();
    await pass();
    const state = await started(session, '/l');
    await pass(1000);
    expect([state.outcome, ensemble.node('/l')]).toEqual(['resolved', undefined]);
  });

  describe.each(['loseNextReply', 'loseNextRequest'] as const)('after %s', (lose) => {
    it.each<[string, RegExp]>([
      ['sync', /l$/],
      ['set', /l$/],
      ['children', /l$/],
      ['exists', /0$/],
      ['set', /0$/],
      ['get', /0$/],
      ['delete', /0$/],
    ])('of %s on %p removes the holder and spares the next', async (command, path) => {
      const heard: string[] = [];
      lock(other, '/l').subscribe({ error: (error) => heard.push(error.code) });
      await pass();
      lock(other, '/l', { id: 'next' }).subscribe(({ status }) => heard.push(status));
      await pass();
      const states: string[] = [];
      session.state$.subscribe((state) => states.push(state));
      ensemble[lose](session, command, { path });
      expect(await started(session, '/l', { graceMs: 10 })).toEqual({ outcome: 'resolved' });
      expect(states).toContain('suspended');
      expect([heard, data('/l')]).toEqual([['waiting', 'LEASE_LOST', 'held'], ['next']]);
    });
  });

  it("spares a successor that has the holder's very name", async () => {
    const take = () => other.create('/l/write-', 'id', { mode: 'ephemeral-sequential', parents: true });
    void take();
    await pass();
    ensemble.loseNextReply(session, 'delete', { cut: true });
    const state = await started(session, '/l', { graceMs: 0 });
    void other.delete('/l').then(take);
    await pass();
    ensemble.reconnect(session);
    await pass();
    expect([state.outcome, ensemble.node('/l')?.children, data('/l')]).toEqual([
      'resolved',
      ['write-0000000000'],
      ['id'],
    ]);
  });

  it.each(endings)('rejects with %s', async (code, end) => {
    lock(other, '/l').subscribe();
    await pass();
    const state = await started(session, '/l');
    end(ensemble, session);
    await pass();
    expect(state.outcome).toEqual(failure(code));
  });

  it.each([
    ['/e', /an election/],
    ['/s', /a semaphore/],
    ['/s/leases', /a semaphore/],
  ])('refuses %s, which is no lock, and writes nothing', async (path, message) => {
    void other.create('/e/_c_guid-latch-', 'a', { mode: 'ephemeral-sequential', parents: true });
    semaphore(other, '/s', { permits: 1, id: 'b' }).subscribe();
    await pass();
    const { outcome } = await started(session, path, { graceMs: 0 });
    expect(outcome).toMatchObject({ code: 'INVALID_ARGUMENT', path, message: expect.stringMatching(message) });
    expect([data('/e'), data('/s/leases')]).toEqual([['a'], ['b']]);
  });

  it.each<[string, Mode, RegExp]>([
    ['guid-queue-50-', 'ephemeral-sequential', /a queue/],
    ['queue-07', 'ephemeral-sequential', /a queue/],
    ['_c_guid-party-', 'ephemeral-sequential', /a double barrier/],
    ['backup-', 'persistent-sequential', /backup-0000000000, which is not ephemeral/],
  ])('neither overwrites nor deletes %sN, which is %s and no holder', async (prefix, mode, message) => {
    void other.create(`/d/${prefix}`, 'precious', { mode, parents: true });
    await pass();
    const { outcome } = await started(session, '/d', { graceMs: 0 });
    expect(data('/d')).toEqual(['precious']);
    expect(outcome).toMatchObject({ code: 'INVALID_ARGUMENT', path: '/d', message: expect.stringMatching(message) });
  });

  it.each<[string, unknown]>([
    ['/l', { graceMs: -1 }],
    ['/l', { graceMs: Infinity }],
    ['/l', { message: 'please' }],
    ['/l', { grace: 1 }],
    ['l', undefined],
  ])('refuses %s with %p before it sends anything', async (path, options) => {
    expect(await started(session, path, options as never)).toEqual({ outcome: failure('INVALID_ARGUMENT') });
    expect(ensemble.requests(session)).toEqual([]);
  });
});
