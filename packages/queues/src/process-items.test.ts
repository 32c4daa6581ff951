import { concat, finalize, firstValueFrom, NEVER, of, take, throwError } from 'rxjs';
import { after, collect, expired, failure, scene, stage, values } from '../test/stage';
import { enqueue, processItems, type QueueItem, queueItems } from './index';

describe('processItems', () => {
  test('reports a failure, releases after the delay and goes on', () =>
    scene(({ a, put, expectObservable, flush }) => {
      put('ab');
      const [error, onError] = [new Error('no'), jest.fn()];
      const handle = (value: unknown) => (value === 'a' ? throwError(() => error) : of(value));
      const item$ = queueItems(a, '/q', { maxAttempts: 2 });
      expectObservable(item$.pipe(processItems(handle, { onError, retryDelayMs: 3 }))).toBe('------b');
      flush();
      expect(onError.mock.calls.map(([it]) => it as unknown)).toEqual([error, error]);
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

  test('a handler that throws has failed, and an unsubscription cuts its delay short', () =>
    scene(({ a, b, put, expectObservable, flush }) => {
      put('a');
      const onError = jest.fn();
      const handle = (): never => {
        throw new Error('no');
      };
      expectObservable(queueItems(a, '/q').pipe(processItems(handle, { onError })), '^---!').toBe('');
      expectObservable(queueItems(b, '/q').pipe(values), '-^').toBe('----a');
      flush();
      expect(onError.mock.calls).toEqual([[new Error('no'), expect.objectContaining({ value: 'a' })]]);
    }));

  test('tears the handler down before the claim is given up', () =>
    scene(({ ensemble, a, put, expectObservable, flush }) => {
      put('a');
      const deletes = (): number => ensemble.requests(a).filter(({ command }) => command === 'delete').length;
      const seen: number[] = [];
      const handle = () => NEVER.pipe(finalize(() => seen.push(deletes())));
      expectObservable(queueItems(a, '/q').pipe(processItems(handle)), '^-!').toBe('');
      flush();
      expect([seen, deletes()]).toEqual([[0], 1]);
    }));

  test('stops the handler when someone deletes the claim, and the item comes again', () =>
    scene(({ a, b, put, at, cold, children, expectObservable, expectSubscriptions }) => {
      put('a');
      const work = cold('400ms (x|)');
      at(300, () => b.rx.delete(`/q/claims/${children('/q/claims')[0]}`).subscribe());
      expectObservable(queueItems(a, '/q').pipe(processItems(() => work))).toBe('700ms x');
      expectSubscriptions(work.subscriptions).toBe(['^ 299ms !', '300ms ^ 399ms !']);
    }));

  test('refuses a handler that is no function, and a negative delay', () =>
    scene(({ a, expectObservable }) => {
      for (const process of [processItems(undefined as never), processItems(() => NEVER, { retryDelayMs: -1 })]) {
        expectObservable(queueItems(a, '/q').pipe(process)).toBe('#', undefined, failure('INVALID_ARGUMENT'));
      }
    }));

  test('a promise that rejects is reported, and its item comes again', async () => {
    const { a, stored } = stage();
    await enqueue(a, '/q', 'a');
    const handle = jest.fn<Promise<string>, []>().mockRejectedValueOnce(new Error('no')).mockResolvedValue('done');
    const onError = jest.fn();
    const result$ = queueItems(a, '/q').pipe(processItems(handle, { onError, retryDelayMs: 0 }));
    expect([await firstValueFrom(result$), onError.mock.calls.length, stored()]).toEqual(['done', 1, []]);
  });

  test('a promise that resolves after its signal aborted does not ack', async () => {
    const { ensemble, a, b } = stage();
    await enqueue(a, '/q', 'a');
    const handle = jest.fn(
      (_: unknown, { signal }: QueueItem<unknown>): Promise<unknown> =>
        new Promise((resolve) => {
          signal.addEventListener('abort', resolve);
          ensemble.drop(a);
        }),
    );
    collect(queueItems(a, '/q').pipe(take(1), processItems(handle)));
    const again = await firstValueFrom(queueItems(b, '/q'));
    await again.ack();
    expect([handle.mock.calls.length, again.value]).toEqual([1, 'a']);
  });

  test("acks and releases items of a test's own making", async () => {
    const item = (value: string) => ({
      id: value,
      value,
      signal: new AbortController().signal,
      isValid: () => true,
      ack: jest.fn(() => Promise.resolve()),
      release: jest.fn(() => Promise.resolve()),
    });
    const items = [item('good'), item('bad')];
    const handle = (value: string) => (value === 'good' ? of(value) : throwError(() => new Error('no')));
    await of(...items)
      .pipe(processItems(handle, { onError: () => undefined, retryDelayMs: 0 }))
      .forEach(() => undefined);
    expect(items.map(({ ack, release }) => [ack.mock.calls.length, release.mock.calls.length])).toEqual([
      [1, 0],
      [0, 1],
    ]);
  });
});
