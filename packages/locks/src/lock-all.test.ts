import { type Claim, createClient, type Session, whileHeld, withLease } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, lastValueFrom, map, NEVER, type Observable, take, takeUntil, tap, timer } from 'rxjs';
import { endings, failure, marbles } from '../../core/test/marbles';
import { lock, lockAll, type MultiLease, revoke } from '.';

const initials = (claim$: Observable<Claim>) => claim$.pipe(map(({ status }) => status[0]));
const holderOf = (ensemble: MemoryEnsemble, path: string) => `${path}/${ensemble.node(path)!.children[0]}`;
const both = (session: Session) => lockAll(session, ['/b', '/a']);

describe('lockAll', () => {
  it('waits once, holds when it has every lock, and releases them all', () => {
    const ensemble = marbles(({ session, other, expectObservable }) => {
      expectObservable(initials(lock(other, '/a')), '^--!').toBe('h');
      expectObservable(initials(lock(other, '/b')), '^----!').toBe('h');
      expectObservable(initials(both(session)), '-^------!').toBe('-w---h');
      expectObservable(initials(lock(other, '/a')), '----^----!').toBe('----w---h');
      expectObservable(initials(lock(other, '/b')), '------^--!').toBe('------w-h');
    });
    expect(ensemble.tree()).not.toContain('lock-');
  });

  it('serves two callers who name the paths in opposite orders', () => {
    marbles(({ ensemble, session, other, expectObservable }) => {
      expectObservable(initials(both(ensemble.connect())), '^--!').toBe('h');
      const transfer = whileHeld(() => timer(2));
      expectObservable(lockAll(session, ['/a', '/b']).pipe(transfer), '-^').toBe('-----(0|)', [0]);
      expectObservable(lockAll(other, ['/b', '/a']).pipe(transfer), '--^').toBe('-------(0|)', [0]);
    });
  });

  it('gives up the locks that it has when it stops waiting for the rest', () => {
    marbles(({ session, other, expectObservable }) => {
      expectObservable(initials(lock(other, '/b'))).toBe('h');
      expectObservable(initials(both(session)), '-^--!').toBe('-w');
      expectObservable(initials(lock(other, '/a')), '--^').toBe('--w-h');
    });
  });

  it.each(['/a', '/b'])('ends the lease and frees the other lock when it loses %s', (path) => {
    let lease: MultiLease | undefined;
    const ensemble = marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(3, () => other.rx.delete(holderOf(ensemble, path)));
      const claim$ = both(session).pipe(map((claim) => (claim.status === 'held' && (lease = claim.lease), claim)));
      expectObservable(initials(claim$)).toBe('h--(s#)', undefined, failure('LEASE_LOST'));
    });
    expect([lease!.isValid(), lease!.signal.aborted]).toEqual([false, true]);
    expect(ensemble.tree()).not.toContain('lock-');
  });

  it('never holds if it lost the first lock while it waited for the second', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      expectObservable(initials(lock(other, '/b')), '^----!').toBe('h');
      at(3, () => other.rx.delete(holderOf(ensemble, '/a')));
      expectObservable(initials(both(session)), '-^').toBe('-w---#', undefined, failure('LEASE_LOST'));
    });
  });

  it('never holds if it lost the first lock while its look at the second was throttled', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      ensemble.refuseNext(session, 'THROTTLED', 'exists', { path: '/b', times: 3 });
      at(5, () => other.rx.delete(holderOf(ensemble, '/a')));
      expectObservable(initials(both(session))).toBe('10ms #', undefined, failure('LEASE_LOST'));
    });
  });

  it('finds out by its heartbeat that a lock is gone whose deletion an ACL has hidden', () => {
    marbles(
      ({ ensemble, other, at, expectObservable }) => {
        const acl = [{ scheme: 'world', id: 'anyone', permissions: ['write' as const] }];
        at(20, () => other.rx.setAcl(holderOf(ensemble, '/b'), acl));
        at(21, () => other.rx.delete(holderOf(ensemble, '/b')));
        const claim$ = initials(both(ensemble.connect({ sessionTimeoutMs: 600 })));
        expectObservable(claim$, '^ 2s !').toBe('h 199ms (s#)', undefined, failure('LEASE_LOST'));
      },
      { heartbeat: true },
    );
  });

  it('holds again after a disconnection only if it still has every lock', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      for (const frame of [2, 6]) at(frame, () => ensemble.disconnect(session));
      for (const frame of [4, 8]) at(frame, () => ensemble.reconnect(session));
      at(7, () => other.rx.delete(holderOf(ensemble, '/b')));
      expectObservable(initials(both(session))).toBe('h-s-h-s-#', undefined, failure('LEASE_LOST'));
    });
  });

  it.each([false, true])(
    'takes and releases every lock on a server that throttles (basic driver: %s)',
    (basicDriver) => {
      const said: string[] = [];
      const ensemble = marbles(
        ({ ensemble, session, at }) => {
          for (const command of ['create', 'children', 'exists', 'delete'])
            ensemble.refuseNext(session, 'THROTTLED', command, { path: '/b', times: 3 });
          at(0, () =>
            initials(both(session)).pipe(
              take(1),
              tap((initial) => said.push(initial!)),
            ),
          );
        },
        { basicDriver },
      );
      expect([said, ensemble.tree()]).toEqual([['h'], expect.not.stringContaining('lock-')]);
    },
  );

  it('can ride out a disconnection', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(2, () => ensemble.disconnect(session));
      at(4, () => ensemble.reconnect(session));
      expectObservable(initials(lockAll(session, ['/a', '/b'], { rideOutDisconnects: true }))).toBe('h');
    });
  });

  it.each(endings)('is suspended before it fails with %s', (code, end) => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(2, () => end(ensemble, session));
      expectObservable(initials(both(session))).toBe('h-(s#)', undefined, failure(code));
    });
  });

  it.each([[[]], ['/a'], [['/a', 'b']], [['/a', 7]], [undefined]])(
    'refuses the paths %j and sends nothing',
    (paths) => {
      marbles(({ ensemble, session, at, expectObservable }) => {
        expectObservable(lockAll(session, paths as string[])).toBe('#', undefined, failure('INVALID_ARGUMENT'));
        at(1, () => expect(ensemble.requests(session)).toEqual([]));
      });
    },
  );

  it('counts a repeated path once, and has the token of each lock', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    const tokenOf = (path: string) => withLease(lock(session, path), ({ token }) => token);
    const before = await tokenOf('/b');
    const lease = await withLease(lockAll(session, ['/b', '/a', '/b'], { id: 'me' }), (lease) => {
      expect(ensemble.tree().match(/-lock-.* = "me"/g)).toHaveLength(2);
      return lease;
    });
    expect([...lease.tokens.keys()]).toEqual(['/a', '/b']);
    expect(lease.token).toBe(lease.tokens.get('/a'));
    expect(lease.tokens.get('/b')).toBeGreaterThan(lease.token > before ? lease.token : before);
    expect(await tokenOf('/b')).toBeGreaterThan(lease.tokens.get('/b')!);
  });

  it('has released every lock by the time withLease resolves', async () => {
    const ensemble = createEnsemble({ latencyMs: 1 });
    const session = ensemble.connect();
    await withLease(both(session), () => ensemble.loseNextRequest(session, 'delete', { path: '/b' }));
    expect(ensemble.tree()).not.toContain('lock-');
  });

  it('keeps every lock until retained work has settled', async () => {
    const ensemble = createEnsemble();
    let finish = (): void => undefined;
    const work = new Promise<void>((resolve) => (finish = resolve));
    await firstValueFrom(both(ensemble.connect()).pipe(whileHeld((lease) => [{ kept: lease.retain(work) }])));
    const other = ensemble.connect();
    await other.sync('/');
    expect(ensemble.tree().match(/-lock-/g)).toHaveLength(2);
    finish();
    await withLease(both(other), () => undefined);
  });

  it('names the lock that it waited for, and its holder, when it gives up', async () => {
    const ensemble = createEnsemble();
    await withLease(lock(ensemble.connect(), '/b', { id: 'auditor' }), async () => {
      const attempt = withLease(both(ensemble.connect()), () => undefined, { timeoutMs: 0 });
      const message = expect.stringContaining('auditor');
      await expect(attempt).rejects.toMatchObject({ code: 'ACQUIRE_TIMEOUT', path: '/b', message });
    });
  });

  it("is held again in a client's stream after the loss of one lock, once its work has settled", async () => {
    const ensemble = createEnsemble();
    const client = createClient({ ...ensemble.options, retry: { delayMs: 0, onRetry: () => undefined } });
    const events: string[] = [];
    const work = async ({ signal }: MultiLease): Promise<void> => {
      if (events.push('start') > 1) return;
      await Promise.all([once(signal, 'abort'), ensemble.connect().delete(holderOf(ensemble, '/b'))]);
      await sleep(20);
      events.push('end');
    };
    await lastValueFrom(client.stream((session) => both(session).pipe(whileHeld(work))));
    expect(events).toEqual(['start', 'end', 'start']);
    await client.close();
  });

  it('hears a request to release any of its locks', async () => {
    const ensemble = createEnsemble();
    const consenting = whileHeld((lease) => NEVER.pipe(takeUntil(lease.releaseRequested$)));
    await new Promise<void>((held) => {
      const claim$ = both(ensemble.connect()).pipe(map((claim) => (held(), claim)));
      claim$.pipe(consenting).subscribe();
    });
    await revoke(ensemble.connect(), '/b');
    expect(ensemble.tree()).not.toContain('lock-');
  });
});
