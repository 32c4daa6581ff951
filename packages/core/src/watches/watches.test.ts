import { concat, ignoreElements, map, merge, mergeMap, type Observable, take } from 'rxjs';
import { type Session, type TreeEvent, watchChildren, watchData, watchExists, watchTree, whenDeleted } from '..';
import { endings, failure, falseStarts, marbles } from '../../test/marbles';

const dataOf = (session: Session, path = '/n') =>
  watchData(session, path).pipe(map((node) => node?.data.toString() ?? 'x'));
const described = (event: TreeEvent) =>
  event.type === 'synced' ? 'synced' : `${event.type} ${event.path} ${event.data}`.trim();
const booleans = { f: false, t: true };

describe('watchData', () => {
  it('follows a node from before it is made until after it is deleted', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(2, () => other.rx.create('/n', 'a'));
      at(4, () => other.rx.set('/n', 'b'));
      at(5, () => other.rx.create('/n/child'));
      at(6, () => other.rx.delete('/n', { recursive: true }));
      at(8, () => other.rx.create('/n', 'c'));
      expectObservable(dataOf(session)).toBe('x-a-b-x-c');
    });
  });

  it('is silent through a suspension and then emits the present state, if it is new', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => merge(other.rx.create('/n', 'a'), other.rx.create('/same', 'a')));
      at(2, () => ensemble.disconnect(session));
      at(3, () => concat(other.rx.delete('/n'), other.rx.create('/n', 'b')));
      at(5, () => ensemble.reconnect(session));
      expectObservable(dataOf(session), '-^').toBe('-a---b');
      expectObservable(dataOf(session, '/same'), '-^').toBe('-a');
    });
  });

  it('outlasts a lost reply', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(1, () => ensemble.loseNextReply(session, 'get'));
      at(2, () => other.rx.create('/n', 'a'));
      expectObservable(dataOf(session)).toBe('x-a');
    });
  });

  it('costs no more requests for many subscribers than for one', () => {
    const requests = (subscribers: number) => {
      let watcher!: Session;
      const ensemble = marbles(({ session, other, at, expectObservable }) => {
        watcher = session;
        at(2, () => other.rx.create('/n', 'a'));
        for (let i = 0; i < subscribers; i++) expectObservable(dataOf(session)).toBe('x-a');
      });
      return ensemble.requests(watcher).length;
    };
    expect(requests(20)).toBe(requests(1));
  });

  it("never gives a newcomer a value older than its session's own write", () => {
    marbles(
      ({ session, at, expectObservable }) => {
        at(0, () => concat(session.rx.create('/n', 'a'), dataOf(session)));
        const afterWrite$ = session.rx.set('/n', 'b').pipe(
          mergeMap(() => dataOf(session)),
          take(1),
        );
        expectObservable(afterWrite$, '10ms ^').toBe('14ms (b|)');
      },
      { latencyMs: 1 },
    );
  });
});

describe('watchExists', () => {
  it('emits changes of existence only, and misses no deletion', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(2, () => other.rx.create('/n'));
      at(3, () => other.rx.set('/n', 'a'));
      at(4, () => merge(other.rx.delete('/n'), other.rx.create('/n')));
      at(9, () => merge(other.rx.set('/n', 'a'), other.rx.delete('/n'), other.rx.create('/n')));
      expectObservable(watchExists(session, '/n')).toBe('f-t-(ft)-(ft)', booleans);
    });
  });

  it('catches up after a suspension', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(1, () => ensemble.disconnect(session));
      at(2, () => other.rx.create('/n'));
      at(4, () => ensemble.reconnect(session));
      expectObservable(watchExists(session, '/n')).toBe('f---t', booleans);
    });
  });
});

describe('watchChildren', () => {
  it('emits sorted names, [] for a missing node, and catches up after a suspension', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(1, () => other.rx.create('/n'));
      at(2, () => other.rx.create('/n/b'));
      at(3, () => ensemble.disconnect(session));
      at(4, () => other.rx.create('/n/a'));
      at(5, () => ensemble.reconnect(session));
      at(6, () => merge(other.rx.delete('/n/a'), other.rx.delete('/n/b'), other.rx.delete('/n')));
      at(8, () => other.rx.create('/n/b', '', { parents: true }));
      expectObservable(watchChildren(session, '/n')).toBe('0-1--20-1', { 0: [], 1: ['b'], 2: ['a', 'b'] });
    });
  });
});

describe('watchTree', () => {
  it('emits the tree, synced, and then each change, parents around their children', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(0, () => other.rx.create('/t/a', '1', { parents: true }));
      at(7, () => other.rx.set('/t/a', '2'));
      at(8, () => other.rx.create('/t/a/b'));
      at(9, () => other.rx.delete('/t', { recursive: true }));
      at(15, () => other.rx.create('/t'));
      expectObservable(watchTree(session, '/t').pipe(map(described)), '-^').toBe('-(tas)-cb(BAT)-t', {
        t: 'added /t',
        a: 'added /t/a 1',
        s: 'synced',
        c: 'changed /t/a 2',
        b: 'added /t/a/b',
        B: 'removed /t/a/b',
        A: 'removed /t/a 2',
        T: 'removed /t',
      });
    });
  });

  it('after a suspension tells of a node that was made anew, and follows its new children', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => other.rx.create('/t/a', '1', { parents: true }));
      at(2, () => ensemble.disconnect(session));
      at(3, () => concat(other.rx.delete('/t/a'), other.rx.create('/t/a', '2')));
      at(7, () => ensemble.reconnect(session));
      at(12, () => other.rx.create('/t/a/b'));
      expectObservable(watchTree(session, '/t').pipe(map(described)), '-^').toBe('-(tas)-(Rn)-b', {
        t: 'added /t',
        a: 'added /t/a 1',
        s: 'synced',
        R: 'removed /t/a 1',
        n: 'added /t/a 2',
        b: 'added /t/a/b',
      });
    });
  });

  it('is synced at once for a missing node, and stops at maxDepth', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(2, () => other.rx.create('/t/a/b', '', { parents: true }));
      const tree$ = watchTree(session, '/t', { maxDepth: 1 }).pipe(map(described));
      expectObservable(tree$).toBe('s-(ta)', { s: 'synced', t: 'added /t', a: 'added /t/a' });
    });
  });

  it('sends nothing more after an unsubscription, even one in the midst of loading', () => {
    let watcher!: Session;
    const ensemble = marbles(({ session, other, at }) => {
      watcher = session;
      at(0, () => other.rx.create('/t/a/b', '', { parents: true }));
      at(1, () => watchTree(session, '/t').pipe(take(2)));
      at(2, () => other.rx.set('/t/a', 'x'));
    });
    expect(ensemble.requests(watcher).map(({ command, path }) => `${command} ${path}`)).toEqual([
      'get /t',
      'children /t',
      'get /t/a',
    ]);
  });
});

it('whenDeleted sits out changes, and leaves no watch on a node that has gone', () => {
  let watcher!: Session;
  const ensemble = marbles(({ session, other, at, expectObservable }) => {
    watcher = session;
    at(0, () => other.rx.create('/n'));
    at(2, () => other.rx.set('/n', 'a'));
    at(3, () => other.rx.delete('/n'));
    expectObservable(whenDeleted(session, '/n'), '-^').toBe('---(u|)', { u: undefined });
    expectObservable(whenDeleted(session, '/never')).toBe('(u|)', { u: undefined });
  });
  expect(ensemble.watches(watcher)).toEqual([]);
});

describe.each(Object.entries({ watchData, watchExists, watchChildren, watchTree }))('%s', (_, watch) => {
  const quiet = (session: Session, path = '/n') => (watch(session, path) as Observable<unknown>).pipe(ignoreElements());

  it.each(endings)('errors with %s, also for a newcomer', (code, end) => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      at(3, () => end(ensemble, session));
      expectObservable(quiet(session)).toBe('---#', {}, failure(code));
      expectObservable(watch(session, '/n'), '-----^').toBe('-----#', {}, failure(code));
    });
  });

  it.each(falseStarts)('errors with %s', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) =>
      expectObservable(quiet(open(ensemble))).toBe(`${frame}ms #`, {}, failure(code)),
    );
  });

  it('errors on subscription for a bad path', () => {
    marbles(({ session, expectObservable }) =>
      expectObservable(quiet(session, 'n')).toBe('#', {}, failure('INVALID_ARGUMENT')),
    );
  });
});
