import { json, text } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { type RunHelpers, TestScheduler } from 'rxjs/testing';
import { z } from 'zod';
import { joinGroup } from './join-group';
import { watchGroup } from './watch-group';

function marbles(
  play: (stage: RunHelpers & { ensemble: MemoryEnsemble; at(frame: number, action: () => unknown): void }) => void,
): void {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run((helpers) =>
    play({
      ...helpers,
      ensemble: createEnsemble(),
      at: (frame, action) => void scheduler.schedule(() => void action(), frame),
    }),
  );
}

test('a watcher follows members that join, change and die, sorted by id', () => {
  marbles(({ expectObservable, ensemble, at }) => {
    const [first, second] = [ensemble.connect(), ensemble.connect()];
    at(2, () => joinGroup(first, '/g', { id: 'b', data: 1 }).subscribe({ error: () => undefined }));
    at(4, () => joinGroup(second, '/g', { id: 'a' }).subscribe());
    at(6, () => first.rx.set('/g/b', '2').subscribe());
    at(7, () => first.rx.set('/g/b', '2').subscribe());
    at(7, () => first.rx.set('/g', 'not a member').subscribe());
    at(8, () => ensemble.expire(first));
    const a = { id: 'a', data: undefined };
    expectObservable(watchGroup(ensemble.connect(), '/g')).toBe('0-1-2-3-4', {
      0: [],
      1: [{ id: 'b', data: 1 }],
      2: [a, { id: 'b', data: 1 }],
      3: [a, { id: 'b', data: 2 }],
      4: [a],
    });
  });
});

test('the first emission is the whole group, with its ids as they were given', () => {
  marbles(({ expectObservable, ensemble }) => {
    const ids = ['.', '..', '100%', '__proto__', 'a%2Fb', 'a/b', 'host:80/a b', 'é😀'];
    const session = ensemble.connect();
    for (const id of ids.toReversed()) joinGroup(session, '/g', { id, data: id, codec: text }).subscribe();
    expectObservable(watchGroup(session, '/g', { codec: text }), '-^').toBe('-a', {
      a: ids.map((id) => ({ id, data: id })),
    });
  });
});

test('one change among 50 members costs one request and one decode', () => {
  marbles(({ ensemble, at }) => {
    const [members, watcher] = [ensemble.connect(), ensemble.connect()];
    const codec = { ...text, decode: jest.fn(text.decode) };
    for (let i = 0; i < 50; i++) joinGroup(members, '/g', { id: `m${i}`, data: i }).subscribe();
    let before = 0;
    at(1, () => watchGroup(watcher, '/g', { codec }).subscribe());
    at(2, () => (before = ensemble.requests(watcher).length));
    at(3, () => members.rx.set('/g/m7', 'new').subscribe());
    at(4, () => {
      expect(ensemble.requests(watcher).length - before).toBe(1);
      expect(codec.decode).toHaveBeenCalledTimes(51);
    });
  });
});

test('a member with invalid data is listed without it, and reported once', () => {
  const onInvalid = jest.fn();
  marbles(({ expectObservable, ensemble, at }) => {
    const session = ensemble.connect();
    joinGroup(session, '/g', { id: 'a', data: { slots: 'many' } }).subscribe();
    at(3, () => joinGroup(session, '/g', { id: 'b' }).subscribe());
    at(5, () => session.rx.set('/g/a', '{"slots":4}').subscribe());
    const [a, b] = [
      { id: 'a', data: undefined },
      { id: 'b', data: undefined },
    ];
    const codec = json(z.object({ slots: z.number() }));
    expectObservable(watchGroup(session, '/g', { codec, onInvalid }), '-^').toBe('-1-2-3', {
      1: [a],
      2: [a, b],
      3: [{ id: 'a', data: { slots: 4 } }, b],
    });
  });
  expect(onInvalid.mock.calls).toEqual([
    [expect.objectContaining({ code: 'INVALID_DATA', path: '/g/a', message: expect.stringContaining('slots') })],
  ]);
});

test('a watcher is silent while suspended, catches up, and ends with its session', () => {
  marbles(({ expectObservable, ensemble, at }) => {
    const [session, watcher] = [ensemble.connect(), ensemble.connect()];
    joinGroup(session, '/g', { id: 'a', data: 1 }).subscribe();
    at(2, () => ensemble.disconnect(watcher));
    at(3, () => session.rx.set('/g/a', '2').subscribe());
    at(5, () => ensemble.reconnect(watcher));
    at(7, () => ensemble.expire(watcher));
    expectObservable(watchGroup(watcher, '/g'), '-^').toBe(
      '-1---2-#',
      { 1: [{ id: 'a', data: 1 }], 2: [{ id: 'a', data: 2 }] },
      expect.objectContaining({ code: 'SESSION_EXPIRED' }),
    );
  });
});

test('a schema in place of a codec is refused', () => {
  marbles(({ expectObservable, ensemble }) => {
    expectObservable(watchGroup(ensemble.connect(), '/g', { codec: z.string() as never })).toBe(
      '#',
      undefined,
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining('json(schema)') }),
    );
  });
});
