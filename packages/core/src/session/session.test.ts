import { createEnsemble } from '@rxkeeper/testing';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { catchError, firstValueFrom, ignoreElements } from 'rxjs';
import { connect, hold, isFatal, isRecoverable, waitInLine, watchData, withLease } from '..';
import { failure, falseStarts, marbles } from '../../test/marbles';

const states = { i: 'connecting', c: 'connected', s: 'suspended' };

describe('state$', () => {
  it('follows the connection, gives a newcomer the present state, and completes on close', () => {
    marbles(
      ({ ensemble, session, at, expectObservable }) => {
        at(5, () => ensemble.disconnect(session));
        at(8, () => ensemble.reconnect(session));
        at(14, () => session.close());
        expectObservable(session.state$).toBe('i-c--s----c---|', states);
        expectObservable(session.state$, '------^').toBe('------s---c---|', states);
        expectObservable(session.state$, '16ms ^').toBe('16ms |');
      },
      { latencyMs: 1 },
    );
  });

  it('errors on expiry, also for a newcomer', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(3, () => ensemble.expire(session));
      expectObservable(session.state$, '-^').toBe('-c-#', states, failure('SESSION_EXPIRED'));
      expectObservable(session.state$, '-----^').toBe('-----#', states, failure('SESSION_EXPIRED'));
    });
  });

  it.each(falseStarts)('errors with %s', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) => {
      expectObservable(open(ensemble).state$.pipe(ignoreElements())).toBe(`${frame}ms #`, states, failure(code));
    });
  });

  it('gives the session up after 4/3 of the timeout without a server', () => {
    marbles(({ ensemble, at, expectObservable }) => {
      const [cut, silent] = [
        ensemble.connect({ sessionTimeoutMs: 3000 }),
        ensemble.connect({ sessionTimeoutMs: 3000 }),
      ];
      at(2, () => ensemble.disconnect(cut));
      at(2, () => ensemble.blackHole(silent));
      expectObservable(cut.state$, '-^').toBe('-cs 3999ms #', states, failure('SESSION_EXPIRED'));
      expectObservable(silent.state$, '-^').toBe('-c 2000ms s 1999ms #', states, failure('SESSION_EXPIRED'));
    });
  });

  it('gives it up after expireAfterMs', () => {
    marbles(({ ensemble, at, expectObservable }) => {
      const session = ensemble.connect({ expireAfterMs: 4 });
      at(2, () => ensemble.disconnect(session));
      expectObservable(session.state$, '-^').toBe('-cs---#', states, failure('SESSION_EXPIRED'));
    });
  });
});

describe('a command', () => {
  it('waits for the connection, and is withdrawn if unsubscribed meanwhile', () => {
    const ensemble = marbles(({ ensemble, session, at, expectObservable }) => {
      at(1, () => ensemble.disconnect(session));
      at(5, () => ensemble.reconnect(session));
      expectObservable(session.rx.create('/kept'), '--^').toBe('-----(p|)', { p: '/kept' });
      expectObservable(session.rx.create('/withdrawn'), '--^!').toBe('');
    });
    expect(ensemble.node('/withdrawn')).toBeUndefined();
  });

  it('is sent once: a lost reply reaches the caller as an unknown outcome', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    ensemble.loseNextReply(session, 'create');
    const error = await session.create('/n-', '', { mode: 'persistent-sequential' }).catch((error) => error);
    expect(error).toMatchObject({ code: 'CONNECTION_LOSS', path: '/n-', message: expect.stringContaining('unknown') });
    expect([isRecoverable(error), isFatal(error)]).toEqual([true, false]);
    expect((await session.children('/')).filter((name) => name.startsWith('n-'))).toHaveLength(1);
  });

  it('from a handler of the fatal error is refused', () => {
    const ensemble = marbles(({ ensemble, session, at, expectObservable }) => {
      at(2, () => ensemble.expire(session));
      const late$ = watchData(session, '/a').pipe(
        ignoreElements(),
        catchError(() => session.rx.create('/late')),
      );
      expectObservable(late$).toBe('--#', {}, failure('SESSION_EXPIRED'));
    });
    expect(ensemble.node('/late')).toBeUndefined();
  });

  it('sends the bytes that it was given, though the caller reuses the buffer', async () => {
    const session = createEnsemble().connect();
    const buffer = Buffer.from('a');
    const created = session.create('/n', buffer);
    buffer.write('b');
    expect((await session.get(await created)).data.toString()).toBe('a');
  });

  it('makes parents and the chroot on request, and deletes a tree on request', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect({ servers: 'memory/x/y' });
    await expect(session.create('/a/b')).rejects.toMatchObject({ code: 'NO_NODE', kind: 'state', path: '/a/b' });
    expect(await session.create('/a/b/', '', { mode: 'persistent-sequential', parents: true })).toBe('/a/b/0000000000');
    await expect(session.delete('/a')).rejects.toEqual(failure('NOT_EMPTY'));
    await expect(session.delete('/a', { recursive: true, version: 7 })).rejects.toEqual(failure('BAD_VERSION'));
    expect(ensemble.node('/x/y/a/b/0000000000')).toBeDefined();
    await session.delete('/a', { recursive: true });
    expect(ensemble.node('/x/y')?.children).toEqual([]);
  });

  it('with bad input is refused before it is sent, and the session goes on', async () => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    const refusals: [Promise<unknown>, string, string][] = [
      [session.get('a'), 'INVALID_ARGUMENT', 'start with'],
      [session.create('/a', { a: 1 } as never), 'INVALID_ARGUMENT', 'codec'],
      [session.set('/a', undefined as never), 'INVALID_ARGUMENT', 'Buffer'],
      [session.create('/a', '', { mode: 'ephemeral', ttlMs: 5 }), 'INVALID_ARGUMENT', 'ttlMs'],
      [session.create('/a', '', { parent: true } as never), 'INVALID_ARGUMENT', 'parents'],
      [session.set('/a', '', { version: 1.5 }), 'INVALID_ARGUMENT', 'version'],
      [session.setAcl('/a', []), 'INVALID_ARGUMENT', 'acl'],
      [session.delete('/', { recursive: true }), 'INVALID_ARGUMENT', 'cannot be deleted'],
      [session.create('/a', Buffer.alloc(1_048_575)), 'TOO_LARGE', 'maxRequestBytes'],
      [firstValueFrom(watchData({} as never, '/a')), 'INVALID_ARGUMENT', 'connect()'],
    ];
    await Promise.all(
      refusals.map(([refused, code, cure]) =>
        expect(refused).rejects.toMatchObject({ code, message: expect.stringContaining(cure) }),
      ),
    );
    expect(await session.exists('/a')).toBeUndefined();
    expect(ensemble.requests(session)).toHaveLength(1);
  });
});

describe('connect', () => {
  it.each([
    [undefined, 'servers'],
    [{ sessionTimeout: 1 }, 'sessionTimeoutMs'],
    [{ sessionTimeoutMs: '5000' }, 'sessionTimeoutMs'],
    [{ connectTimeoutMs: 0 }, 'connectTimeoutMs'],
    [{ auth: [{ scheme: 'digest' }] }, 'auth.0.credential'],
  ])('throws for the options %j and names the cure', (options, field) => {
    expect(() => connect((options && { ...createEnsemble().options, ...options }) as never)).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(field) }),
    );
  });

  it('gives a session that can be closed twice, or disposed of', async () => {
    const session = createEnsemble().connect();
    const pending = session.get('/').catch((error) => error);
    await Promise.all([session.close(), session.close(), session[Symbol.asyncDispose]()]);
    expect(await pending).toMatchObject({ code: 'SESSION_CLOSED', kind: 'fatal' });
  });
});

it('diagnostics tell of sessions, claims and requests, and show neither credentials nor data', async () => {
  const messages: Record<string, unknown>[] = [];
  const listen = (message: unknown, name: unknown) => messages.push({ name, ...(message as object) });
  const names = ['rxkeeper:session', 'rxkeeper:claim', 'rxkeeper:request'];
  names.forEach((name) => subscribe(name, listen));
  const session = createEnsemble().connect({ auth: [{ scheme: 'digest', credential: 'me:secret' }] });
  const lease = await withLease(
    waitInLine(session, '/l', { marker: 'lock-', id: 'secret' }).pipe(hold()),
    (lease) => lease,
  );
  await session.close();
  names.forEach((name) => unsubscribe(name, listen));

  const of = (name: string) => messages.filter((message) => message.name === `rxkeeper:${name}`);
  expect(of('session').map(({ state }) => state)).toEqual(['connecting', 'connected', 'ended']);
  expect(of('claim').map(({ status }) => status)).toEqual(['held', 'released']);
  expect(of('request').at(-1)).toMatchObject({ sessionId: session.id, command: 'delete', path: lease.path });
  expect(inspect([messages, session.id, lease], { depth: 3 })).not.toContain('secret');
});
