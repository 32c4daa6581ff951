import type { Session } from '@rxkeeper/core';
import { map, take, takeUntil, timer } from 'rxjs';
import { failure, marbles } from '../../core/test/marbles';
import { semaphore } from '.';

const status = (session: Session, permits = 2) =>
  semaphore(session, '/s', { permits }).pipe(map(({ status }) => status[0]));
const seeds = Array.from({ length: 60 }, (_, seed) => seed);

it('admits as many as it has permits, then one for each release of any holder, in order', () => {
  const ensemble = marbles(({ session, other, expectObservable }) => {
    expectObservable(status(session), '^---------!').toBe('h');
    expectObservable(status(other), '-^----!').toBe('-h');
    expectObservable(status(session), '--^-----!').toBe('--w---h');
    expectObservable(status(other), '---^--------!').toBe('---w----h');
    expectObservable(status(session), '----^-------!').toBe('----w-----h');
  });
  expect(ensemble.tree('/s')).toBe('');
});

it('moves the next waiter up when the first gives up', () => {
  marbles(({ session, other, expectObservable }) => {
    expectObservable(status(session, 1), '^-----!').toBe('h');
    expectObservable(status(other, 1), '-^--!').toBe('-w');
    expectObservable(status(session, 1), '--^').toBe('--w---h');
  });
});

it('tells exactly those of a crowd to wait for whom no permit is left', () => {
  for (const seed of seeds) {
    const permits = 1 + (seed % 7);
    const firstWords: string[] = [];
    marbles(
      ({ ensemble }) => {
        for (let contender = 0; contender < 7; contender++) {
          status(ensemble.connect(), permits).subscribe((word) => firstWords.push(word));
        }
      },
      { seed, latencyMs: 5 },
    );
    expect([seed, firstWords.sort().join('')]).toEqual([seed, 'h'.repeat(permits).padEnd(7, 'w')]);
  }
});

it('never has more holders than permits while they come, give up and lose replies, and leaves nothing', () => {
  for (const seed of seeds) {
    let [holders, most, served] = [0, 0, 0];
    const ensemble = marbles(
      ({ ensemble, at }) => {
        for (let contender = 0; contender < 8; contender++) {
          const session = ensemble.connect();
          ensemble.loseNextReply(session, ['create', 'children', 'delete', 'get'][(seed + contender) % 4]);
          at(contender, () => {
            if (contender % 4 === 3) return status(session).pipe(takeUntil(timer(200 + 3 * seed)));
            const subscription = status(session).subscribe((word) => {
              if (word !== 'h' || holding) return;
              holding = true;
              most = Math.max(most, ++holders);
              timer(500).subscribe(() => (holders--, served++, subscription.unsubscribe()));
            });
            let holding = false;
          });
        }
      },
      { seed, latencyMs: 5 },
    );
    expect([seed, most, served, ensemble.tree('/s')]).toEqual([seed, 2, 6, '']);
  }
});

it.each(Array.from({ length: 24 }, (_, ms) => ms + 1))('leaves no node when it is left after %i ms', (ms) => {
  const ensemble = marbles(({ session, at }) => at(5, () => status(session).pipe(takeUntil(timer(ms)))), {
    latencyMs: 1,
  });
  expect(ensemble.tree('/s')).toBe('');
});

it('keeps its inner lock until its lease is counted, and only the first waiter watches the leases', () => {
  marbles(({ ensemble, session, other, at, flush }) => {
    const last = ensemble.connect();
    [session, other, last].forEach((contender, frame) => at(frame, () => status(contender, 1)));
    flush();
    expect(['locks', 'leases'].map((folder) => ensemble.node(`/s/${folder}`)?.children.length)).toEqual([2, 2]);
    expect(ensemble.watches(other)).toContainEqual({ kind: 'children', path: '/s/leases' });
    expect(ensemble.watches(last)).toEqual([{ kind: 'data', path: expect.stringMatching(/^\/s\/locks\/_c_.*-lock-/) }]);
  });
});

it('removes the lease of one who gives up before its inner lock', () => {
  marbles(({ ensemble, session, other, at, flush }) => {
    at(0, () => status(other, 1));
    at(1, () => status(session, 1).pipe(take(1)));
    at(2, () => status(session, 1).pipe(takeUntil(timer(2))));
    flush();
    const deletes = ensemble.requests(session).filter(({ command }) => command === 'delete');
    expect(deletes.map(({ path }) => path.split('/')[2])).toEqual(['leases', 'locks', 'leases', 'locks']);
  });
});

it('fails a waiter whose node in the inner lock is deleted, and serves the next', () => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    at(4, () => other.rx.delete(`/s/locks/${ensemble.node('/s/locks')!.children.find((name) => name.endsWith('0'))}`));
    expectObservable(status(other, 1), '^-----!').toBe('h');
    expectObservable(status(session, 1), '-^').toBe('-w--#', undefined, failure('LEASE_LOST'));
    expectObservable(status(other, 1), '--^').toBe('--w---h');
  });
});

it("serves those in line when its inner lock's sequence runs out, and turns a newcomer away", () => {
  marbles(({ ensemble, session, other, expectObservable }) => {
    ensemble.setSequence('/s/locks', 2 ** 31 - 3);
    expectObservable(status(session, 1), '^---!').toBe('h');
    expectObservable(status(other, 1), '-^').toBe('-w--h');
    expectObservable(status(session, 1), '--^').toBe('--#', undefined, failure('SEQUENCE_EXHAUSTED'));
  });
});

it.each([
  { permits: 0 },
  { permits: -1 },
  { permits: 1.5 },
  { permits: NaN },
  { permits: Infinity },
  { permits: '2' },
  {},
  undefined,
])('refuses the options %p before it sends anything', (options) => {
  marbles(({ ensemble, session, expectObservable, flush }) => {
    const error = expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(/permits: /) });
    expectObservable(semaphore(session, '/s', options as never)).toBe('#', undefined, error);
    flush();
    expect(ensemble.requests(session)).toEqual([]);
  });
});
