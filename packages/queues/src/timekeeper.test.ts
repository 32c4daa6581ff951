import type { Acl, Session } from '@rxkeeper/core';
import { asyncScheduler, NEVER, of } from 'rxjs';
import { collect, failure, numbers, scene } from '../test/stage';
import { enqueue, processItems, queueItems } from './index';

const now = processItems(() => of(asyncScheduler.now()));

test('a due item is not kept back by a stream of new delayed ones', () =>
  scene(
    ({ a, b, at, flush }) => {
      void enqueue(b, '/q', 'a', { delayMs: 50 });
      const times = collect(queueItems(a, '/q').pipe(now));
      for (const frame of numbers(300))
        at(30 + Number(frame), () =>
          asyncScheduler.schedule(() => void enqueue(b, '/q', 'later', { delayMs: 10_000 })),
        );
      flush();
      expect(times[0]).toBeLessThan(70);
    },
    { latencyMs: 1 },
  ));

test('a delayed item that cannot be moved is reported once, and makes no other late', () =>
  scene(({ ensemble, a, b, at, flush }) => {
    b.rx.create('/q/claims/delayed/5-0-x-queue-50-0000000000', '"x"', { parents: true }).subscribe();
    ensemble.refuseNext(a, 'NO_AUTH', 'create', { path: /^\/q\/x-queue-/, times: 1000 });
    void enqueue(b, '/q', 'a', { delayMs: 7000 });
    const onInvalid = jest.fn();
    const times = collect(queueItems(a, '/q', { onInvalid }).pipe(now));
    at(20_000, () => ensemble.expire(a));
    flush();
    expect([times, onInvalid.mock.calls]).toEqual([[7000], [[failure('NO_AUTH')]]]);
  }));

describe.each([false, true])('with a basic driver: %s', (basicDriver) => {
  const copy = '/q/claims/delayed/5-0-x-queue-50-0000000000';
  const acl: Acl[] = [{ scheme: 'world', id: 'anyone', permissions: ['read', 'create'] }];

  test.each([
    ['NO_AUTH', (b: Session) => b.setAcl('/q/claims/delayed', acl)],
    ['NOT_EMPTY', (b: Session) => b.create(`${copy}/child`)],
  ])('a delayed item whose deletion would meet %s stays where it is, and is not multiplied', (code, pin) =>
    scene(
      ({ ensemble, a, b, at, stored, flush }) => {
        void b.create(copy, '"x"', { parents: true });
        at(1, () => pin(b));
        const onInvalid = jest.fn();
        const handle = jest.fn(() => of(0));
        at(2, () => collect(queueItems(a, '/q', { onInvalid }).pipe(processItems(handle))));
        at(20_000, () => ensemble.expire(a));
        flush();
        expect([handle.mock.calls.length, stored(), stored('/q/claims/delayed')]).toEqual([0, [], ['x']]);
        expect(onInvalid.mock.calls).toEqual([[failure(code)]]);
      },
      { basicDriver },
    ),
  );
});

test('two halfway moves of one id are not each dropped for the other', () =>
  scene(
    ({ a, b, at, stored, children, flush }) => {
      const names = ['x-queue-50-0000000001', 'x-queue-50-0000000002'];
      const make = (path: string): unknown => b.rx.create(path, '"a"', { parents: true }).subscribe();
      make('/q/queue-0000000000');
      at(1, () => collect(queueItems(a, '/q').pipe(processItems(() => NEVER))));
      at(2, () => names.forEach((name) => make(`/q/${name}`)));
      at(3, () => names.forEach((name) => make(`/q/claims/delayed/9-1-${name}`)));
      flush();
      expect(children('/q/claims/delayed')).toEqual([]);
      expect(stored().length).toBeGreaterThan(1);
    },
    { basicDriver: true },
  ));
