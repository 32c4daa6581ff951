import { json, type Session, text } from '@rxkeeper/core';
import { ignoreElements, map, takeUntil, timer } from 'rxjs';
import { z } from 'zod';
import { marbles } from '../../core/test/marbles';
import { joinGroup } from './join-group';
import { watchGroup } from './watch-group';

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

test.each([
  ['a change of data', (session: Session) => session.rx.set('/g/m7', 'new'), 1, 1],
  ['a join', (session: Session) => joinGroup(session, '/g', { id: 'new', data: 0 }), 2, 1],
  ['a departure', (session: Session) => session.rx.delete('/g/m7'), 1, 0],
])('among 50 members, %s costs a constant number of requests and decodes', (_, change, requests, decodes) => {
  marbles(({ ensemble, session, other, at }) => {
    const codec = { ...text, decode: jest.fn(text.decode) };
    for (let i = 0; i < 50; i++) other.rx.create(`/g/m${i}`, 'old', { mode: 'ephemeral', parents: true }).subscribe();
    let before = 0;
    at(1, () => watchGroup(session, '/g', { codec }));
    at(2, () => (before = ensemble.requests(session).length));
    at(3, () => change(other));
    at(4, () => {
      expect(ensemble.requests(session).length - before).toBe(requests);
      expect(codec.decode).toHaveBeenCalledTimes(50 + decodes);
    });
  });
});

describe('in a large group', () => {
  const names = (size: number): string[] => Array.from({ length: size }, (_, index) => `/g/m${index}`);

  test('a watcher walks its members a few times when half of them leave at once, not once for each', () => {
    const sizes: number[] = [];
    let walks = 0;
    marbles(({ ensemble, session, other, at }) => {
      const leaver = ensemble.connect();
      for (const [index, name] of names(400).entries())
        (index % 2 ? other : leaver).rx.create(name, '1', { mode: 'ephemeral', parents: true }).subscribe();
      at(1, () => watchGroup(session, '/g').subscribe(({ length }) => sizes.push(length)));
      at(2, () => {
        const walk = jest.spyOn(Map.prototype, 'values');
        at(5000, () => {
          walks = walk.mock.contexts.filter((map) => (map as Map<string, unknown>).has('m1')).length;
          walk.mockRestore();
        });
        ensemble.expire(leaver);
      });
    });
    expect(sizes).toEqual([400, 200]);
    expect(walks).toBeGreaterThan(0);
    expect(walks).toBeLessThan(10);
  });

  test('when they leave one by one, the names that a watcher is sent grow with their number, not its square', () => {
    const namesListed = (size: number): number => {
      let listed = 0;
      marbles(({ ensemble, session, other, at }) => {
        const sizes: number[] = [];
        for (const [index, name] of names(size).entries()) {
          other.rx.create(name, '', { parents: true }).subscribe();
          at(2 + index, () => other.rx.delete(name));
        }
        at(1, () => watchGroup(session, '/g').subscribe(({ length }) => sizes.push(length)));
        at(size + 1000, () => {
          // Each listing was emitted, so the sizes are those of the listings.
          expect(ensemble.sent(session).filter(({ command }) => command === 'children')).toHaveLength(sizes.length);
          expect(sizes.at(-1)).toBe(0);
          listed = sizes.reduce((sum, length) => sum + length);
        });
      });
      return listed;
    };
    expect(namesListed(2000) / namesListed(1000)).toBeLessThan(2.2);
  });

  test('members that all change their data at once give one emission', () => {
    marbles(({ expectObservable, ensemble, session, other, at }) => {
      for (const name of names(200)) other.rx.create(name, '1', { parents: true }).subscribe();
      at(2, () => ensemble.delay(session, 1));
      at(3, () => names(200).forEach((name) => other.rx.set(name, '2').subscribe()));
      const sum$ = watchGroup<number>(session, '/g').pipe(
        map((all) => all.reduce((sum, { data = 0 }) => sum + data, 0)),
      );
      expectObservable(sum$, '-^').toBe('-a----b', { a: 200, b: 400 });
    });
  });
});

test('members that never stop changing do not hold back the emissions', () => {
  const seen: unknown[] = [];
  marbles(({ ensemble, session, other, at }) => {
    for (const id of 'ab') other.rx.create(`/g/${id}`, '0', { parents: true }).subscribe();
    at(1, () => watchGroup(session, '/g').subscribe((members) => seen.push(members)));
    at(2, () => ensemble.delay(session, 5));
    for (let frame = 3; frame < 200; frame++) {
      at(frame, () => other.rx.set('/g/a', `${frame}`));
      at(frame + 5, () => other.rx.set('/g/b', `${frame}`));
    }
  });
  expect(seen.length).toBeGreaterThan(10);
});

test.each(['suspended', 'slow'])('a %s watcher never sees a group empty whose member was replaced in time', (state) => {
  const seen: string[] = [];
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    expectObservable(joinGroup(other, '/g', { id: 'old' }).pipe(ignoreElements()), '^-----!').toBe('');
    at(1, () => watchGroup(session, '/g').subscribe((members) => seen.push(members.map(({ id }) => id).join())));
    at(2, () => (state === 'slow' ? ensemble.delay(session, 5) : ensemble.disconnect(session)));
    at(4, () => joinGroup(other, '/g', { id: 'new' }));
    at(8, () => ensemble.reconnect(session));
  });
  expect(seen).toEqual(['old', 'new']);
});

test('a watcher follows a group whose folder goes and comes back, and keeps no watch on those who left', () => {
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    const ids$ = watchGroup(session, '/g').pipe(map((members) => members.map(({ id }) => id).join()));
    const stay = (id: string, ms: number) => joinGroup(other, '/g', { id }).pipe(takeUntil(timer(ms)));
    at(1, () => stay('a', 1));
    at(4, () => stay('b', 3));
    at(5, () => ensemble.disconnect(session));
    at(8, () => expect(ensemble.node('/g')).toBeUndefined());
    at(8, () => joinGroup(other, '/g', { id: 'c' }));
    at(9, () => ensemble.reconnect(session));
    expectObservable(ids$).toBe('0a0-b----c', { 0: '', a: 'a', b: 'b', c: 'c' });
    at(20, () =>
      expect(
        ensemble
          .watches(session)
          .map(({ path }) => path)
          .sort(),
      ).toEqual(['/g', '/g/c']),
    );
  });
});

test('a member stays listed whose first read is answered from a folder that was made anew', () => {
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    ensemble.loseNextRequest(session, 'get', { path: '/g/a', cut: true });
    at(0, () => other.rx.create('/g/a', '1', { parents: true }));
    at(2, () => other.rx.delete('/g', { recursive: true }));
    at(3, () => other.rx.create('/g/a', '2', { parents: true }));
    at(4, () => ensemble.reconnect(session));
    expectObservable(watchGroup(session, '/g'), '-^').toBe('----2', { 2: [{ id: 'a', data: 2 }] });
  });
});

test('a member that restarts unnoticed is still followed', () => {
  marbles(({ expectObservable, ensemble, session, other, at }) => {
    at(0, () => other.rx.create('/g/a', '1', { parents: true }));
    at(2, () => ensemble.delay(session, 2));
    at(3, () => other.rx.delete('/g/a'));
    at(4, () => other.rx.create('/g/a', '1'));
    at(20, () => other.rx.set('/g/a', '2'));
    expectObservable(watchGroup(session, '/g'), '-^').toBe('-1 24ms 2', {
      1: [{ id: 'a', data: 1 }],
      2: [{ id: 'a', data: 2 }],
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
