import { hostname } from 'node:os';
import type { Session } from '@rxkeeper/core';
import { map } from 'rxjs';
import { endings, failure, falseStarts, marbles } from '../../core/test/marbles';
import { type ElectionOptions, leaderElected, leadership } from '.';

const status = (session: Session, options?: ElectionOptions) =>
  leadership(session, '/e', options).pipe(map(({ status }) => status[0]));
const flags = { f: false, t: true };

describe('leadership', () => {
  it('passes on resignation to the candidate that has stood longest', () => {
    const ensemble = marbles(({ session, other, expectObservable }) => {
      expectObservable(status(session), '^-----!').toBe('h');
      expectObservable(status(other), '-^--!').toBe('-w');
      expectObservable(status(other), '--^-----!').toBe('--w---h');
      expectObservable(status(session), '---^------!').toBe('---w----h');
    });
    expect(ensemble.node('/e')).toBeUndefined();
  });

  it("names its node as Curator's latch does, with host and process as the default id", () => {
    const ensemble = marbles(({ session, at }) => at(0, () => leadership(session, '/e')));
    const [name] = ensemble.node('/e')!.children;
    expect(name).toMatch(/^_c_[\da-f-]{36}-latch-0{10}$/);
    expect(String(ensemble.node(`/e/${name}`)?.data)).toBe(`${hostname()}:${process.pid}`);
  });

  it('is suspended while disconnected', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(2, () => ensemble.disconnect(session));
      at(4, () => ensemble.reconnect(session));
      expectObservable(status(session)).toBe('h-s-h');
      expectObservable(status(other), '-^').toBe('-w');
    });
  });

  it('rides out a short disconnection, and in a lasting one steps down before its successor steps up', () => {
    marbles(({ ensemble, other, at, expectObservable }) => {
      const session = ensemble.connect({ sessionTimeoutMs: 6000 });
      at(1000, () => ensemble.disconnect(session));
      at(3000, () => ensemble.reconnect(session));
      at(10_000, () => ensemble.disconnect(session));
      const leader$ = status(session, { rideOutDisconnects: true });
      expectObservable(leader$).toBe('h 12999ms s 4999ms #', undefined, failure('SESSION_EXPIRED'));
      expectObservable(status(other), '-^').toBe('-w 15998ms h');
    });
  });

  it.each(endings)('steps down and then fails with %s', (code, end) => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(3, () => end(ensemble, session));
      expectObservable(status(session)).toBe('h--(s#)', undefined, failure(code));
      expectObservable(status(other), '-^').toBe('-w-h');
    });
  });

  it.each<[string, unknown]>([
    ['e', undefined],
    ['/e', { id: 7 }],
    ['/e', { id: 'unlock' }],
    ['/e', { name: 'a' }],
    ['/e', 'a'],
  ])('refuses %s with %p before it sends anything', (path, options) => {
    marbles(({ ensemble, session, expectObservable, flush }) => {
      expectObservable(leadership(session, path, options as never)).toBe('#', undefined, failure('INVALID_ARGUMENT'));
      flush();
      expect(ensemble.requests(session)).toEqual([]);
    });
  });
});

describe('leaderElected', () => {
  it.each(endings)('starts with false, and is false while suspended and before %s', (code, end) => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(5, () => ensemble.disconnect(session));
      at(7, () => ensemble.reconnect(session));
      at(9, () => end(ensemble, session));
      expectObservable(leaderElected(session, '/e')).toBe('(ft)-f-t-(f#)', flags, failure(code));
      expectObservable(leaderElected(other, '/e'), '-^').toBe('-f-------t', flags);
    });
  });

  it.each(falseStarts)('is never true before %s', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) => {
      const diagram = frame === 0 ? '(f#)' : `f ${frame - 1}ms #`;
      expectObservable(leaderElected(open(ensemble), '/e')).toBe(diagram, flags, failure(code));
    });
  });
});
