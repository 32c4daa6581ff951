import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { concat, map, NEVER, Observable, of, startWith, switchMap, take, takeUntil, timer } from 'rxjs';
import { type HoldOptions, hold, type Lease, type Session, waitInLine, whileHeld, withLease } from '..';
import { endings, failure, falseStarts, marbles } from '../../test/marbles';

const claim = (session: Session, options?: HoldOptions) =>
  waitInLine(session, '/l', { marker: 'lock-' }).pipe(hold(options));
const status = (session: Session, options?: HoldOptions) =>
  claim(session, options).pipe(map(({ status }) => status[0]));
const contenders = (ensemble: MemoryEnsemble) => ensemble.node('/l')?.children.length ?? 0;

describe('a claim', () => {
  it('is held again after a suspension, with a new lease and the same token', () => {
    const leases: Lease[] = [];
    marbles(({ ensemble, session, at }) => {
      claim(session).subscribe((claim) => claim.status === 'held' && leases.push(claim.lease));
      at(2, () => ensemble.disconnect(session));
      at(4, () => ensemble.reconnect(session));
    });
    expect(leases.map((lease) => [lease.token, lease.isValid(), lease.signal.aborted])).toEqual([
      [leases[0].token, false, true],
      [leases[0].token, true, false],
    ]);
  });

  it('has ended its lease by the time that it tells of its deletion', () => {
    const seen: boolean[][] = [];
    marbles(({ session, other, at }) => {
      let lease: Lease;
      const look = () => seen.push([lease.isValid(), lease.signal.aborted]);
      claim(session).subscribe({ next: (it) => (it.status === 'held' ? (lease = it.lease) : look()), error: look });
      at(2, () => other.rx.delete('/l', { recursive: true }));
    });
    expect(seen).toEqual(Array(2).fill([false, true]));
  });

  it('is not held again if its node was deleted meanwhile', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(2, () => ensemble.disconnect(session));
      at(3, () => other.rx.delete('/l', { recursive: true }));
      at(4, () => ensemble.reconnect(session));
      expectObservable(status(session)).toBe('h-s-#', undefined, failure('LEASE_LOST'));
    });
  });

  it('runs out on a server without a quorum, before the next contender holds', () => {
    marbles(({ ensemble, other, at, expectObservable }) => {
      const session = ensemble.connect({ sessionTimeoutMs: 6000 });
      at(2, () => ensemble.isolate(session));
      expectObservable(status(session, { rideOutDisconnects: true }), '4000ms !').toBe('h 3001ms s');
      expectObservable(status(other), '-^').toBe('-w 6000ms h');
    });
  });

  it('that lists again after a long wait sends a heartbeat along with, and ahead of, its last read', () => {
    let sent: string[] = [];
    marbles(
      ({ ensemble, session, other, at, expectObservable }) => {
        expectObservable(status(other), '^ 59999ms !').toBe('8ms h');
        expectObservable(status(session), '10ms ^ 59999ms !').toBe('12ms w 59991ms h');
        at(60_004, () => (sent = ensemble.sent(session).map(({ command }) => command)));
      },
      { heartbeat: true, latencyMs: 1, basicDriver: true },
    );
    expect(sent.slice(-2)).toEqual(['set', 'children']);
  });
});

describe('whileHeld', () => {
  it('mirrors the work, and releases when that completes', () => {
    marbles(({ session, other, cold, expectObservable }) => {
      expectObservable(claim(session).pipe(whileHeld(() => cold('-a-b|')))).toBe('-a-b|');
      expectObservable(claim(other).pipe(whileHeld(() => cold('c#'))), '-^').toBe('----c#');
      expectObservable(status(session), '--^').toBe('--w--h');
    });
  });

  it('stops the work on a suspension and starts it anew', () => {
    marbles(({ ensemble, session, cold, at, expectObservable, expectSubscriptions }) => {
      const work$ = cold('a-b-c|');
      at(3, () => ensemble.disconnect(session));
      at(6, () => ensemble.reconnect(session));
      expectObservable(claim(session).pipe(whileHeld(() => work$))).toBe('a-b---a-b-c|');
      expectSubscriptions(work$.subscriptions).toBe(['^--!', '------^----!']);
    });
  });

  it.each(endings)('stops the work and errors with %s', (code, end) => {
    marbles(({ ensemble, session, cold, at, expectObservable, expectSubscriptions }) => {
      const work$ = cold('a----b');
      at(3, () => end(ensemble, session));
      expectObservable(claim(session).pipe(whileHeld(() => work$))).toBe('a--#', undefined, failure(code));
      expectSubscriptions(work$.subscriptions).toBe('^--!');
    });
  });

  it.each(falseStarts)('never starts the work and errors with %s', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) => {
      expectObservable(claim(open(ensemble)).pipe(whileHeld(() => of('a')))).toBe(`${frame}ms #`, {}, failure(code));
    });
  });

  type Compose = (session: Session, work$: Observable<string>) => Observable<unknown>;
  it.each<[string, Compose]>([
    [
      'downstream',
      (session, work$) =>
        claim(session).pipe(
          whileHeld(() => work$),
          takeUntil(timer(3)),
        ),
    ],
    [
      'at its first value',
      (session, work$) =>
        claim(session).pipe(
          whileHeld(() => work$),
          take(1),
        ),
    ],
    [
      'upstream',
      (session, work$) =>
        claim(session).pipe(
          takeUntil(timer(3)),
          whileHeld(() => work$),
        ),
    ],
    [
      'by a switch upstream',
      (session, work$) =>
        timer(3).pipe(
          startWith(1),
          switchMap((on) => (on ? claim(session) : NEVER)),
          whileHeld(() => work$),
        ),
    ],
  ])('tears the work down before the node is given up, when ended %s', (_, compose) => {
    const deletesAtTeardown: number[] = [];
    const ensemble = marbles(({ ensemble, session }) => {
      const deletes = () => ensemble.requests(session).filter(({ command }) => command === 'delete').length;
      const work$ = new Observable<string>((subscriber) => {
        subscriber.next('a');
        return () => deletesAtTeardown.push(deletes());
      });
      compose(session, work$).subscribe();
    });
    expect([deletesAtTeardown, contenders(ensemble)]).toEqual([[0], 0]);
  });
});

describe('with promises', () => {
  let ensemble: MemoryEnsemble;
  let session: Session;
  let finish: (value: string) => void;
  let slow: Promise<string>;
  const pass = (ms = 10) => jest.advanceTimersByTimeAsync(ms);
  const outcomeOf = (promise: Promise<unknown>) => {
    const outcome = jest.fn();
    promise.then(outcome, outcome);
    return outcome;
  };

  beforeEach(() => {
    jest.useFakeTimers();
    ensemble = createEnsemble();
    session = ensemble.connect();
    slow = new Promise((resolve) => (finish = resolve));
  });
  afterEach(() => jest.useRealTimers());

  describe.each([
    ['returns', () => slow],
    ['retains', (lease: Lease) => concat(of('a'), lease.retain(slow))],
  ])('a promise that the work %s', (_, work) => {
    it('keeps the node after an unsubscription', async () => {
      const subscription = claim(session).pipe(whileHeld(work)).subscribe();
      await pass();
      subscription.unsubscribe();
      await pass();
      expect(contenders(ensemble)).toBe(1);
      finish('done');
      await pass();
      expect(contenders(ensemble)).toBe(0);
    });

    it('keeps the work from starting again', async () => {
      const counted = jest.fn(work);
      claim(session).pipe(whileHeld(counted)).subscribe();
      await pass();
      ensemble.drop(session);
      await pass();
      expect(counted).toHaveBeenCalledTimes(1);
      finish('done');
      await pass();
      expect(counted).toHaveBeenCalledTimes(2);
    });

    it.each([
      ['until it settles', () => finish('done')],
      ['for one session timeout at most', () => pass(1000)],
    ])('holds up close() %s', async (_, end) => {
      claim(session)
        .pipe(whileHeld(work))
        .subscribe({ error: () => undefined });
      await pass();
      const closed = outcomeOf(session.close());
      await pass(14_000);
      expect([closed.mock.calls.length, contenders(ensemble)]).toEqual([0, 1]);
      await end();
      await pass();
      expect([closed.mock.calls.length, contenders(ensemble)]).toEqual([1, 0]);
    });
  });

  describe('withLease', () => {
    it.each([
      ['result', () => 'done', 'done'],
      ['error', () => Promise.reject(new RangeError('no')), new RangeError('no')],
    ])("gives the work's %s after the release", async (_, work, expected) => {
      ensemble.loseNextRequest(session, 'delete', { cut: true });
      const outcome = outcomeOf(withLease(claim(session), work));
      await pass();
      expect(outcome).not.toHaveBeenCalled();
      ensemble.reconnect(session);
      await pass();
      expect([outcome.mock.calls, contenders(ensemble)]).toEqual([[[expected]], 0]);
    });

    it.each([
      ['LEASE_LOST', () => ensemble.drop(session)],
      ['SESSION_EXPIRED', () => ensemble.expire(session)],
    ])('rejects with %s once the work has settled, and runs it only once', async (code, fault) => {
      const work = jest.fn<Promise<string>, [Lease]>(() => slow);
      const outcome = outcomeOf(withLease(claim(session), work));
      await pass();
      fault();
      await pass();
      expect([work.mock.calls[0][0].signal.aborted, outcome.mock.calls]).toEqual([true, []]);
      finish('done');
      await pass();
      expect([outcome.mock.calls, work.mock.calls.length, contenders(ensemble)]).toEqual([[[failure(code)]], 1, 0]);
    });

    it('gives up the wait at timeoutMs, at once for 0, or on a signal, and leaves the line', async () => {
      const holder = outcomeOf(withLease(claim(session), () => slow, { timeoutMs: 0 }));
      await pass();
      const [work, controller] = [jest.fn(), new AbortController()];
      const waits = [
        { timeoutMs: 0 },
        { timeoutMs: 50 },
        { signal: controller.signal },
        { signal: AbortSignal.abort('early') },
      ];
      const outcomes = waits.map((options) => outcomeOf(withLease(claim(session), work, options)));
      const settled = () => outcomes.map((outcome) => outcome.mock.calls[0]?.[0]);
      await pass(49);
      expect(settled()).toEqual([failure('ACQUIRE_TIMEOUT'), undefined, undefined, 'early']);
      controller.abort('late');
      await pass();
      expect(settled()).toEqual([failure('ACQUIRE_TIMEOUT'), failure('ACQUIRE_TIMEOUT'), 'late', 'early']);
      expect([work.mock.calls, contenders(ensemble)]).toEqual([[], 1]);
      finish('done');
      await pass();
      expect(holder.mock.calls).toEqual([['done']]);
    });

    it('rejects bad arguments before it subscribes', async () => {
      const subscribed = jest.fn();
      const claim$ = new Observable<never>(subscribed);
      await expect(withLease(claim$, 1 as never)).rejects.toEqual(failure('INVALID_ARGUMENT'));
      await expect(withLease(claim$, () => 1, { timeoutMs: -1 })).rejects.toEqual(failure('INVALID_ARGUMENT'));
      await expect(withLease(session as never, () => 1)).rejects.toEqual(failure('INVALID_ARGUMENT'));
      expect(subscribed).not.toHaveBeenCalled();
    });
  });
});
