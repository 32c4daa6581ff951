import { createEnsemble } from '@rxkeeper/testing';
import { defer, lastValueFrom, map, merge, NEVER, of, throwError } from 'rxjs';
import { hold, isHeld, retryOnLoss, type Session, waitInLine, watchData, withSession, ZooKeeperError } from '..';
import { failure, marbles } from '../../test/marbles';

const held = (session: Session) => waitInLine(session, '/l', { marker: 'lock-' }).pipe(hold(), isHeld());
const booleans = { f: false, t: true };

afterEach(() => jest.restoreAllMocks());

describe('withSession', () => {
  it.each([
    ['completes', () => of(1), '(a|)', undefined],
    ['is unsubscribed', () => NEVER, '', '^-!'],
    ['throws', () => JSON.parse('{'), '#', undefined],
  ])('closes the session when the stream %s', (_, use, marble, subscription) => {
    marbles(({ ensemble, expectObservable }) => {
      let opened: Session;
      const used$ = withSession(ensemble.options, (session) => ((opened = session), use()));
      expectObservable(used$, subscription).toBe(marble, { a: 1 }, expect.objectContaining({ name: 'SyntaxError' }));
      expectObservable(
        defer(() => opened.rx.get('/')),
        '---^',
      ).toBe('---#', {}, failure('SESSION_CLOSED'));
    });
  });

  it('ends on a fatal error whatever was returned', () => {
    marbles(({ ensemble, at, expectObservable }) => {
      const idle$ = withSession(ensemble.options, (session) => (at(3, () => ensemble.expire(session)), NEVER));
      expectObservable(idle$).toBe('---#', {}, failure('SESSION_EXPIRED'));
    });
  });

  it('lets a holder say "not held" before any stream beside it fails', () => {
    marbles(({ ensemble, at, expectObservable }) => {
      const both$ = withSession(ensemble.options, (session) => {
        at(6, () => ensemble.expire(session));
        return merge(watchData(session, '/a').pipe(map(() => 'data')), held(session));
      });
      expectObservable(both$).toBe('(fdt)-(f#)', { ...booleans, d: 'data' }, failure('SESSION_EXPIRED'));
    });
  });

  it('warns of an async callback that returns an Observable', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
    await lastValueFrom(withSession(createEnsemble().options, async () => of(1)));
    expect(warn.mock.calls).toEqual([
      [expect.objectContaining({ message: expect.stringMatching(/async.*switchMap/) })],
    ]);
  });

  it('reports wrong options on subscription', () => {
    marbles(({ expectObservable }) => {
      expectObservable(withSession({ servers: '' }, () => NEVER)).toBe('#', {}, failure('INVALID_ARGUMENT'));
    });
  });
});

describe('retryOnLoss', () => {
  const failing = (code: ZooKeeperError['code']) => throwError(() => new ZooKeeperError(code, code));

  it('opens a new session after an expiry', () => {
    marbles(({ ensemble, at, expectObservable }) => {
      let current: Session;
      at(6, () => ensemble.expire(current));
      const held$ = withSession(ensemble.options, (session) => held((current = session))).pipe(
        retryOnLoss({ delayMs: 1 }),
      );
      expectObservable(held$).toBe('(ft)--f(ft)', booleans);
    });
  });

  it('gives up when it meets the same dead session again', () => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(6, () => ensemble.expire(session));
      expectObservable(held(session).pipe(retryOnLoss({ delayMs: 1 }))).toBe(
        '(ft)--f(f#)',
        booleans,
        failure('SESSION_EXPIRED'),
      );
    });
  });

  it.each(['AUTH_FAILED', 'SESSION_CLOSED', 'CONNECTION_LOSS', 'NO_AUTH'] as const)('lets %s through', (code) => {
    marbles(({ expectObservable }) => expectObservable(failing(code).pipe(retryOnLoss())).toBe('#', {}, failure(code)));
  });

  it.each([
    [0, [100, 200, 400, 500, 500]],
    [0.999, [51, 101, 201, 251, 251]],
  ])('doubles its wait up to the limit, less the jitter (%d)', (random, waits) => {
    jest.spyOn(Math, 'random').mockReturnValue(random);
    const onRetry = jest.fn();
    marbles(({ expectObservable }) => {
      const source$ = defer(() => (onRetry.mock.calls.length < 5 ? failing('CONNECT_TIMEOUT') : of(1)));
      const total = waits.reduce((a, b) => a + b);
      expectObservable(source$.pipe(retryOnLoss({ delayMs: 100, maxDelayMs: 500, onRetry }))).toBe(`${total}ms (a|)`, {
        a: 1,
      });
    });
    expect(onRetry.mock.calls).toEqual(waits.map((wait, index) => [failure('CONNECT_TIMEOUT'), index + 1, wait]));
  });

  it('starts its back-off anew after a subscription that lasted', () => {
    const onRetry = jest.fn();
    marbles(({ cold, expectObservable }) => {
      const source$ = cold('20ms #', {}, new ZooKeeperError('LEASE_LOST', ''));
      expectObservable(source$.pipe(retryOnLoss({ delayMs: 1, maxDelayMs: 10, onRetry })), '70ms !').toBe('');
    });
    expect(onRetry.mock.calls.map(([, attempt]) => attempt)).toEqual([1, 1, 1]);
  });

  it('warns once for each outage, if there is no onRetry', () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
    const codes = ['CONNECT_TIMEOUT', 'CONNECT_TIMEOUT', 'SESSION_EXPIRED', 'CONNECT_TIMEOUT', 'NO_AUTH'] as const;
    let tries = 0;
    marbles(({ expectObservable }) => {
      const source$ = defer(() => failing(codes[tries++]!));
      expectObservable(source$.pipe(retryOnLoss({ delayMs: 0 }))).toBe('#', {}, failure('NO_AUTH'));
    });
    expect(warn.mock.calls).toEqual([[failure('CONNECT_TIMEOUT')], [failure('CONNECT_TIMEOUT')]]);
  });

  it('warns as soon as a session is given up', () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
    marbles(({ ensemble, at, expectObservable }) => {
      const options = { ...ensemble.options, expireAfterMs: 10 };
      const cutOff = (session: Session) => (at(1, () => ensemble.cut(session)), NEVER);
      expectObservable(withSession(options, cutOff).pipe(retryOnLoss({ delayMs: 1000 })), '500ms !').toBe('');
    });
    expect(warn.mock.calls).toEqual([[failure('SESSION_EXPIRED')]]);
  });

  it('refuses a negative delay', () => {
    marbles(({ expectObservable }) => {
      expectObservable(NEVER.pipe(retryOnLoss({ delayMs: -1 }))).toBe('#', {}, failure('INVALID_ARGUMENT'));
    });
  });
});
