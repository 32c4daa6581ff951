import type { Session, ZooKeeperError } from '@rxkeeper/core';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import { concat, map, NEVER, type Observable, of, take, throwError, timer } from 'rxjs';
import { type RunHelpers, TestScheduler } from 'rxjs/testing';
import { enqueue, priorityQueueItems, processItems, type QueueItem, queueItems, watchQueueSize } from './index';

interface Scene extends RunHelpers {
  ensemble: MemoryEnsemble;
  a: Session;
  b: Session;
  at(frame: number, action: () => unknown): void;
  /** Enqueues each letter, from a session of its own. */
  put(letters: Iterable<string>, priority?: number): void;
  children(path: string): string[];
  listings(session: Session): number;
}

function scene(play: (scene: Scene) => void, options?: EnsembleOptions): void {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run((helpers) => {
    const ensemble = createEnsemble(options);
    const [a, b, producer] = [ensemble.connect(), ensemble.connect(), ensemble.connect()];
    play({
      ...helpers,
      ensemble,
      a,
      b,
      at: (frame, action) => void scheduler.schedule(() => void action(), frame),
      put: (letters, priority) => [...letters].forEach((it) => void enqueue(producer, '/q', it, { priority })),
      children: (path) => ensemble.node(path)?.children ?? [],
      listings: (session) =>
        ensemble.requests(session).filter((it) => it.command === 'children' && it.path === '/q').length,
    });
  });
}

const values = map((item: QueueItem<unknown>) => item.value);
const after = (frames: number) => processItems((value: unknown) => timer(frames).pipe(map(() => value)));
const expired = expect.objectContaining({ code: 'SESSION_EXPIRED' });
const numbers = (count: number): string[] => Array.from({ length: count }, (_, index) => String(index));
function collect<T>(source: Observable<T>): T[] {
  const seen: T[] = [];
  source.subscribe({ next: (value) => seen.push(value), error: () => undefined });
  return seen;
}

describe('queueItems', () => {
  test('emits in arrival order, whatever the priority, and waits for more', () =>
    scene(({ a, put, at, expectObservable }) => {
      put('a', 99);
      put('b', 0);
      at(8, () => put('c'));
      expectObservable(queueItems(a, '/q').pipe(after(2))).toBe('--a-b-----c');
    }));

  test('lets out no more than prefetch', () =>
    scene(({ a, put, expectObservable }) => {
      put('abc');
      expectObservable(queueItems(a, '/q', { prefetch: 2 }).pipe(after(5))).toBe('-----(ab)-c');
    }));

  test('an idle consumer gets the items of one that dies, and no watch stays on a claim', () =>
    scene(({ ensemble, a, b, put, at, expectObservable, flush }) => {
      put('ab');
      at(8, () => ensemble.expire(a));
      expectObservable(queueItems(a, '/q', { prefetch: 2 }).pipe(values)).toBe('(ab)----#', undefined, expired);
      expectObservable(queueItems(b, '/q').pipe(after(1)), '--^').toBe('---------ab');
      flush();
      expect(ensemble.watches(b)).toEqual([{ kind: 'children', path: '/q' }]);
    }));

  test('a released item comes back before those not yet claimed', () =>
    scene(({ a, put, at, flush }) => {
      put('abc');
      const items = collect(queueItems(a, '/q'));
      at(1, () => items[0]!.release());
      at(2, () => items[1]!.ack());
      flush();
      expect(items.map((item) => item.value)).toEqual(['a', 'a', 'b']);
    }));

  test('after an unsubscription the emitted item stays claimed and the prefetched go back uncounted', () =>
    scene(({ a, put, at, children, flush }) => {
      put('abc');
      at(1, () => queueItems(a, '/q', { prefetch: 3, maxAttempts: 1 }).pipe(take(1)).subscribe());
      flush();
      expect(children('/q/claims')).toHaveLength(1);
      expect(children('/q/attempts')).toEqual(children('/q/claims'));
    }));

  test('a count that is in flight at an unsubscription is taken back', () =>
    scene(
      ({ ensemble, a, put, at, children, flush }) => {
        put('a');
        at(50, () => {
          const subscription = queueItems(a, '/q', { maxAttempts: 1 }).subscribe();
          ensemble.afterStep(() => children('/q/attempts').length > 0 && subscription.unsubscribe());
        });
        flush();
        expect(ensemble.node('/q/attempts')?.stat.cversion).toBe(2);
        expect([children('/q/attempts'), children('/q/claims')]).toEqual([[], []]);
      },
      { latencyMs: 1 },
    ));

  test('an item that was delivered before is taken alone, and is dead after maxAttempts crashes', () =>
    scene(({ ensemble, a, b, put, at, children, expectObservable, flush }) => {
      put('abc');
      const options = { prefetch: 3, maxAttempts: 2 };
      at(6, () => ensemble.expire(a));
      at(10, () => ensemble.expire(b));
      expectObservable(queueItems(a, '/q', options).pipe(values)).toBe('(abc)-#', undefined, expired);
      expectObservable(queueItems(b, '/q', options).pipe(values), '-------^').toBe('-------a--#', undefined, expired);
      expectObservable(queueItems(ensemble.connect(), '/q', options).pipe(after(2)), '11ms ^').toBe('13ms b-c');
      flush();
      expect(children('/q/dead').map((name) => ensemble.node(`/q/dead/${name}`)?.data.toString())).toEqual(['"a"']);
      expect(children('/q/attempts')).toEqual([]);
    }));

  test('an ephemeral item that vanishes is passed over, and its count is swept', () =>
    scene(({ ensemble, a, b, put, at, children, expectObservable, flush }) => {
      for (const value of 'xy') void enqueue(b, '/q', value, { ephemeral: true });
      at(1, () => put('c'));
      at(3, () => ensemble.expire(b));
      at(3, () => a.rx.create('/q/attempts/queue-0000000099', '1').subscribe());
      expectObservable(queueItems(a, '/q', { maxAttempts: 3 }).pipe(after(3)), '--^').toBe('-----x--c');
      flush();
      expect([children('/q/attempts'), children('/q/claims')]).toEqual([[], []]);
    }));

  test('an item whose claim is deleted is no longer valid', () =>
    scene(({ a, b, put, at, children, flush }) => {
      put('a');
      const items = collect(queueItems(a, '/q').pipe(take(1)));
      at(5, () => b.rx.delete(`/q/claims/${children('/q/claims')[0]}`).subscribe());
      flush();
      expect([items[0]!.isValid(), items[0]!.signal.aborted]).toEqual([false, true]);
    }));

  test('an item that may not be deleted is reported once, not delivered for ever', () =>
    scene(({ a, put, at, flush }) => {
      put('a');
      const onError = jest.fn();
      at(1, () => collect(queueItems(a, '/q').pipe(processItems(() => timer(5), { onError }))));
      at(2, () => a.rx.setAcl('/q', [{ scheme: 'world', id: 'anyone', permissions: ['read'] }]).subscribe());
      flush();
      expect(onError.mock.calls.map(([error]) => (error as ZooKeeperError).code)).toEqual(['NO_AUTH']);
    }));

  test('carries on in a folder that was deleted and made anew', () =>
    scene(({ a, b, put, at, expectObservable }) => {
      at(2, () => b.rx.delete('/q', { recursive: true }).subscribe());
      at(4, () => put('a'));
      expectObservable(queueItems(a, '/q').pipe(after(1))).toBe('-----a');
    }));

  test.each([{ prefetch: 0 }, { maxAttempts: 1.5 }, { prefech: 2 }])('refuses %j', (options) =>
    scene(({ a, expectObservable }) => {
      const error = expect.objectContaining({ code: 'INVALID_ARGUMENT' });
      expectObservable(queueItems(a, '/q', options)).toBe('#', undefined, error);
    }),
  );
});

describe('priorityQueueItems', () => {
  test('an urgent item that arrives late overtakes all that are not yet claimed', () =>
    scene(({ a, put, at, expectObservable }) => {
      put('cd', 60);
      put('ab', 5);
      at(2, () => put('u', 0));
      expectObservable(priorityQueueItems(a, '/q').pipe(after(2)), '-^').toBe('---a-u-b-c-d');
    }));
});

describe.each([queueItems, priorityQueueItems])('%p', (items) => {
  test('does not list again for its own deletions', () =>
    scene(({ a, put, at, listings, flush }) => {
      put(numbers(50));
      at(1, () => items(a, '/q', { maxAttempts: 2 }).pipe(after(1), take(45)).subscribe());
      flush();
      expect(listings(a)).toBe(1);
    }));

  test('four consumers share the work and seldom claim in vain', () =>
    scene(
      ({ ensemble, put, at, listings, flush }) => {
        put(numbers(400));
        const sessions = numbers(4).map(() => ensemble.connect());
        let shares: unknown[][] = [];
        at(500, () => (shares = sessions.map((session) => collect(items(session, '/q').pipe(after(50))))));
        flush();
        expect(shares.flat().sort()).toEqual(numbers(400).sort());
        expect(Math.min(...shares.map((share) => share.length))).toBeGreaterThan(80);
        const claims = sessions.flatMap((it) => ensemble.requests(it)).filter((it) => it.command === 'create');
        expect(claims.length).toBeLessThan(400 * 1.5);
        expect(Math.max(...sessions.map(listings))).toBeLessThan(15);
      },
      { latencyMs: 2, seed: 1 },
    ));

  test.each([1, 2, 3, 4, 5, 6])(
    'through lost replies and failures each item succeeds, with one consumer at a time (seed %i)',
    (seed) =>
      scene(
        ({ ensemble, a, b, put, at, children, flush }) => {
          put(numbers(60));
          const [done, failed, holders] = [
            new Set<unknown>(),
            new Set<unknown>(),
            new Map<unknown, QueueItem<unknown>>(),
          ];
          const overlaps: unknown[] = [];
          const handle = (value: unknown, item: QueueItem<unknown>): Observable<unknown> => {
            if (holders.get(value)?.isValid()) overlaps.push(value);
            holders.set(value, item);
            const fails = Number(value) % 7 === 0 && !failed.has(value) && failed.add(value);
            return fails ? throwError(() => new Error('once')) : timer(9).pipe(map(() => done.add(value)));
          };
          for (const session of [a, b]) {
            const item$ = items(session, '/q', { prefetch: seed, maxAttempts: seed % 2 ? 50 : undefined });
            item$.pipe(processItems(handle, { retryDelayMs: 5, onError: () => undefined })).subscribe();
          }
          for (let turn = 1; turn < 20; turn++) {
            const lose = turn % 4 < 2 ? ensemble.loseNextReply : ensemble.loseNextRequest;
            at(turn * 23, () => lose.call(ensemble, turn % 2 ? a : b, ['create', 'delete', 'get'][turn % 3]));
          }
          flush();
          expect([done.size, overlaps]).toEqual([60, []]);
          expect(children('/q').filter((name) => name.includes('queue-'))).toEqual([]);
          expect([children('/q/claims'), children('/q/attempts'), children('/q/dead')]).toEqual([[], [], []]);
        },
        { latencyMs: 3, seed },
      ),
  );
});

describe('processItems', () => {
  test('reports a failure, releases after the delay and goes on', () =>
    scene(({ a, put, expectObservable, flush }) => {
      put('ab');
      const [failure, onError] = [new Error('no'), jest.fn()];
      const handle = (value: unknown) => (value === 'a' ? throwError(() => failure) : of(value));
      const item$ = queueItems(a, '/q', { maxAttempts: 2 });
      expectObservable(item$.pipe(processItems(handle, { onError, retryDelayMs: 3 }))).toBe('------b');
      flush();
      expect(onError.mock.calls.map(([error]) => error as unknown)).toEqual([failure, failure]);
    }));

  test('an item whose result ends the stream is acked', () =>
    scene(({ a, b, put, expectObservable }) => {
      put('ab');
      expectObservable(queueItems(a, '/q').pipe(after(2), take(1))).toBe('--(a|)');
      expectObservable(queueItems(b, '/q').pipe(values), '---^').toBe('---b');
    }));

  test('mirrors an unfinished handler, and gives its item back on unsubscription', () =>
    scene(({ a, b, put, expectObservable }) => {
      put('a');
      expectObservable(queueItems(a, '/q').pipe(processItems((value) => concat(of(value), NEVER))), '^---!').toBe('a');
      expectObservable(queueItems(b, '/q').pipe(values), '-^').toBe('----a');
    }));

  test('stops the handler on a suspension, and the item comes again', () =>
    scene(({ ensemble, a, put, at, cold, expectObservable, expectSubscriptions }) => {
      put('a');
      const work = cold('----(x|)');
      at(2, () => ensemble.disconnect(a));
      at(5, () => ensemble.reconnect(a));
      expectObservable(queueItems(a, '/q').pipe(processItems(() => work))).toBe('---------x');
      expectSubscriptions(work.subscriptions).toBe(['^-!', '-----^---!']);
    }));

  test('fails with the session even after its source has completed', () =>
    scene(({ ensemble, a, put, at, expectObservable }) => {
      put('a');
      at(2, () => ensemble.expire(a));
      expectObservable(queueItems(a, '/q').pipe(take(1), after(9))).toBe('--#', undefined, expired);
    }));
});

test('watchQueueSize counts claimed items, and no subfolders', () =>
  scene(({ a, b, put, at, expectObservable }) => {
    at(2, () => put('a'));
    at(4, () => put('b'));
    at(5, () => queueItems(b, '/q', { maxAttempts: 1 }).pipe(after(2)).subscribe());
    expectObservable(watchQueueSize(a, '/q').pipe(map(String))).toBe('0-1-2--1-0');
  }));
