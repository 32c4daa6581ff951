import type { ZooKeeperError } from '@rxkeeper/core';
import { take, takeUntil, tap, timer } from 'rxjs';
import { after, collect, expired, numbers, scene, values } from '../test/stage';
import { enqueue, priorityQueueItems, processItems, queueItems } from './index';

describe('queueItems', () => {
  test('emits in arrival order, whatever the priority, and waits for more', () =>
    scene(({ a, put, at, expectObservable }) => {
      put('a', 99);
      put('b', 0);
      at(8, () => put('c'));
      expectObservable(queueItems(a, '/q').pipe(after(2))).toBe('--a-b-----c');
    }));

  test('does not list again for an arrival until its list is used up', () =>
    scene(({ a, put, at, listings, expectObservable }) => {
      put('abc');
      at(2, () => put('d'));
      at(6, () => expect(listings(a)).toBe(1));
      expectObservable(queueItems(a, '/q').pipe(after(2)), '-^').toBe('---a-b-c-d');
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
      expect(ensemble.watches(b).filter(({ path }) => path.includes('queue-'))).toEqual([]);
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

  test('an urgent item does not overtake those that are claimed already', () =>
    scene(({ a, put, at, expectObservable }) => {
      put('abc');
      at(2, () => put('u', 0));
      const item$ = priorityQueueItems(a, '/q', { prefetch: 2 });
      expectObservable(item$.pipe(after(5)), '-^').toBe('------(ab)-(uc)');
    }));

  test('an urgent item that arrives during a suspension is next', () =>
    scene(({ ensemble, a, put, at, flush }) => {
      put('abc');
      const items = collect(priorityQueueItems(a, '/q'));
      at(2, () => ensemble.disconnect(a));
      at(3, () => items[0]!.ack());
      at(4, () => put('u', 0));
      at(5, () => ensemble.reconnect(a));
      flush();
      expect(items.map((item) => item.value)).toEqual(['a', 'u']);
    }));

  test('an arrival is noticed even if a deletion hides it from the number of children', () =>
    scene(({ ensemble, a, b, put, at, expectObservable }) => {
      put('ab');
      void enqueue(b, '/q', 'x', { priority: 99, ephemeral: true });
      at(2, () => ensemble.expire(b));
      at(2, () => put('u', 0));
      expectObservable(priorityQueueItems(a, '/q').pipe(after(2)), '-^').toBe('---a-u-b');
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

  test('starts from the present, even on a server that lags', () =>
    scene(({ ensemble, a, b, put, at, expectObservable }) => {
      put('ab');
      const first = collect(items(b, '/q').pipe(take(1)));
      at(2, () => ensemble.lag(a));
      at(3, () => first[0]!.release());
      expectObservable(items(a, '/q').pipe(values, take(1)), '----^').toBe('----(a|)');
    }));

  test('leaves no claim and no watch on one, whenever it is unsubscribed', () => {
    for (let frame = 20; frame < 50; frame++) {
      scene(
        ({ ensemble, a, put, at, children, stored, flush }) => {
          put('abcd');
          const done: unknown[] = [];
          const handle = (value: unknown) => timer(2).pipe(tap(() => done.push(value)));
          at(20, () =>
            items(a, '/q', { prefetch: 2 })
              .pipe(processItems(handle), takeUntil(timer(frame - 20)))
              .subscribe(),
          );
          flush();
          expect([...done, ...stored()]).toEqual([...'abcd']);
          expect([children('/q/claims'), ensemble.watches(a).filter(({ path }) => path !== '/q')]).toEqual([[], []]);
        },
        { latencyMs: 1 },
      );
    }
  });
});
