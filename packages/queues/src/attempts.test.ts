import { take, throwError } from 'rxjs';
import { after, collect, expired, failure, scene, values } from '../test/stage';
import { enqueue, processItems, queueItems } from './index';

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
  scene(({ ensemble, a, b, put, at, children, claims, expectObservable, flush }) => {
    for (const value of 'xy') void enqueue(b, '/q', value, { ephemeral: true });
    at(1, () => put('c'));
    at(3, () => ensemble.expire(b));
    at(3, () => a.rx.create('/q/attempts/queue-0000000099', '1').subscribe());
    expectObservable(queueItems(a, '/q', { maxAttempts: 3 }).pipe(after(3)), '--^').toBe('-----x--c');
    flush();
    expect([children('/q/attempts'), claims()]).toEqual([[], []]);
  }));

test("taking a count back does not erase the next consumer's, though the replies are lost", () =>
  scene(
    ({ ensemble, a, b, put, at, children, flush }) => {
      put('a');
      const options = { maxAttempts: 5 };
      at(50, () => {
        const subscription = queueItems(a, '/q', options).subscribe();
        const stop = ensemble.afterStep(() => {
          if (children('/q/attempts').length === 0) return;
          stop();
          subscription.unsubscribe();
          ensemble.delay(a, 20);
        });
      });
      at(75, () => ensemble.disconnect(a));
      at(80, () => collect(queueItems(b, '/q', options)));
      at(150, () => ensemble.reconnect(a));
      flush();
      const counts = children('/q/attempts').map((name) => String(ensemble.node(`/q/attempts/${name}`)?.data));
      expect(counts).toEqual(['1']);
    },
    { latencyMs: 1 },
  ));

test.each(['loseNextReply', 'loseNextRequest'] as const)('%s to a count or a burial changes no number', (lose) => {
  for (const [command, path] of [
    ['create', '/q/attempts/'],
    ['set', '/q/attempts/'],
    ['create', '/q/dead/'],
  ]) {
    scene(({ ensemble, a, put, stored, children, flush }) => {
      put('a');
      ensemble[lose](a, command, { path: new RegExp(`^${path}`) });
      const handle = jest.fn(() => throwError(() => new Error('no')));
      collect(queueItems(a, '/q', { maxAttempts: 3 }).pipe(processItems(handle, { onError: () => undefined })));
      flush();
      expect(handle).toHaveBeenCalledTimes(3);
      expect([stored(), stored('/q/dead'), children('/q/attempts')]).toEqual([[], ['a'], []]);
    });
  }
});

test.each([
  [false, [1]],
  [true, [1, 2]],
])(
  'an item that the codec refuses is reported, and is never missing on its way to dead/ (basic driver: %s)',
  (basicDriver, expected) =>
    scene(
      ({ ensemble, a, b, put, at, children, expectObservable, flush }) => {
        const data = Buffer.from([0xff, 0x00, 0x7b]);
        b.rx.create('/q/queue-', data, { mode: 'persistent-sequential', parents: true }).subscribe();
        at(1, () => put('a'));
        const copies = new Set<number>();
        const count = (folder: string): number => Number(children(folder).includes('queue-0000000000'));
        at(2, () => ensemble.afterStep(() => copies.add(count('/q') + count('/q/dead'))));
        const onInvalid = jest.fn();
        expectObservable(queueItems(a, '/q', { onInvalid }).pipe(after(1)), '---^').toBe('----a');
        flush();
        expect(onInvalid.mock.calls).toEqual([[failure('INVALID_DATA')]]);
        expect([[...copies], count('/q'), ensemble.node('/q/dead/queue-0000000000')?.data]).toEqual([
          expected,
          0,
          data,
        ]);
      },
      { basicDriver },
    ),
);

test('an item stays in the queue if dead/ cannot be written, and the others go on', () =>
  scene(({ a, b, at, put, children, expectObservable, flush }) => {
    b.rx.create('/q/dead', '', { parents: true }).subscribe();
    at(1, () => b.rx.setAcl('/q/dead', [{ scheme: 'world', id: 'anyone', permissions: ['read'] }]).subscribe());
    at(1, () => b.rx.create('/q/queue-', '{', { mode: 'persistent-sequential' }).subscribe());
    at(2, () => put('a'));
    const onInvalid = jest.fn();
    expectObservable(queueItems(a, '/q', { onInvalid }).pipe(after(1)), '---^').toBe('----a');
    flush();
    expect(onInvalid.mock.calls).toEqual([[failure('INVALID_DATA')], [failure('NO_AUTH')]]);
    expect([children('/q'), children('/q/claims')]).toEqual([['claims', 'dead', 'queue-0000000001'], []]);
  }));
