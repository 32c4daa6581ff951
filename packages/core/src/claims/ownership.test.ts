import type { MemoryEnsemble } from '@rxkeeper/testing';
import { concat, ignoreElements, map, mergeMap, timer } from 'rxjs';
import { createSequential, ownEphemeral, ownSequential, type Session } from '..';
import { failure, marbles } from '../../test/marbles';

const childrenOf = (ensemble: MemoryEnsemble) => ensemble.node('/f')?.children ?? [];
const losses = ['loseNextReply', 'loseNextRequest'] as const;

describe.each([
  ['ownSequential', (session: Session) => ownSequential(session, '/f', 'n-')],
  ['ownEphemeral', (session: Session) => ownEphemeral(session, '/f/n', { parents: 'container' })],
])('%s', (_, own) => {
  it.each(losses)('makes exactly one node and removes it, with %s on the create and on the delete', (lose) => {
    const seen: string[][] = [];
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => other.rx.create('/f'));
      at(1, () => ensemble[lose](session, 'create'));
      at(3, () => ensemble[lose](session, 'delete'));
      for (const frame of [4, 6]) at(frame, () => seen.push(childrenOf(ensemble)));
      expectObservable(own(session).pipe(map(() => 'n')), '--^--!').toBe('--n');
    });
    expect(seen.map((names) => names.length)).toEqual([1, 0]);
  });

  it.each([0, 1, 2, 3, 4, 5, 6, 7, 8, 9])('leaves neither node nor folder when unsubscribed in frame %d', (frame) => {
    const ensemble = marbles(
      ({ session, at }) => {
        const subscription = own(session).subscribe();
        at(frame, () => subscription.unsubscribe());
      },
      { latencyMs: 1 },
    );
    expect(ensemble.node('/f')).toBeUndefined();
  });

  it('removes a node whose create was in doubt when the subscriber left', () => {
    const seen: number[] = [];
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => other.rx.create('/f'));
      at(1, () => ensemble.loseNextReply(session, 'create', { cut: true }));
      at(6, () => ensemble.reconnect(session));
      for (const frame of [5, 7]) at(frame, () => seen.push(childrenOf(ensemble).length));
      expectObservable(own(session), '--^-!').toBe('');
    });
    expect(seen).toEqual([1, 0]);
  });

  it('makes its folder again if the server removes it in between', () => {
    let removals = 0;
    const ensemble = marbles(({ ensemble, session, expectObservable }) => {
      ensemble.afterStep(() => {
        if (removals > 0 || ensemble.node('/f')?.children.length !== 0) return;
        removals++;
        ensemble.removeEmptyContainers();
      });
      expectObservable(own(session).pipe(map(() => 'n'))).toBe('n');
    });
    expect([removals, childrenOf(ensemble).length]).toEqual([1, 1]);
  });
});

describe('a node with a fixed name', () => {
  it("is not taken for one's own after a lost reply, whether another session has it or another subscriber", () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(0, () => ownEphemeral(other, '/theirs'));
      at(0, () => ownEphemeral(session, '/ours'));
      for (const frame of [1, 3]) at(frame, () => ensemble.loseNextReply(session, 'create'));
      expectObservable(ownEphemeral(session, '/theirs'), '--^').toBe('--#', {}, failure('NODE_EXISTS'));
      expectObservable(ownEphemeral(session, '/ours'), '----^').toBe('----#', {}, failure('NODE_EXISTS'));
    });
  });

  it('stays if another session made it again while the reply to its delete was lost', () => {
    let successor!: Session;
    const ensemble = marbles(({ ensemble, session, other, at, expectObservable }) => {
      successor = other;
      at(1, () => ensemble.loseNextReply(session, 'delete', { cut: true }));
      at(3, () => other.rx.create('/n', '', { mode: 'ephemeral' }));
      at(4, () => ensemble.reconnect(session));
      expectObservable(ownEphemeral(session, '/n').pipe(ignoreElements()), '^-!').toBe('');
    });
    expect(ensemble.node('/n')?.stat.ephemeralOwner).toBe(successor.id);
  });

  it('is not deleted once its owner has seen that it was replaced', () => {
    const ensemble = marbles(({ session, other, at, expectObservable }) => {
      at(2, () => concat(other.rx.delete('/n'), other.rx.create('/n')));
      const lost$ = ownEphemeral(session, '/n').pipe(
        mergeMap(({ data$ }) => data$),
        ignoreElements(),
      );
      expectObservable(lost$).toBe('--#', {}, failure('LEASE_LOST'));
    });
    expect(ensemble.node('/n')).toBeDefined();
  });

  it('goes to the subscriber whose lost create made it again, and its former owner hears of that', () => {
    const ensemble = marbles(({ ensemble, session, other, at, expectObservable }) => {
      const own = (data: string) => ownEphemeral(session, '/n', { data: Buffer.from(data) });
      const data$ = (data: string, afterMs: number) =>
        own(data).pipe(
          mergeMap(({ data$ }) => timer(afterMs).pipe(mergeMap(() => data$))),
          map((node) => node.data.toString()),
        );
      at(1, () => other.rx.delete('/n'));
      at(1, () => ensemble.loseNextReply(session, 'create', { cut: true }));
      at(4, () => ensemble.reconnect(session));
      expectObservable(data$('a', 3)).toBe('----#', {}, failure('LEASE_LOST'));
      expectObservable(data$('b', 0), '--^---!').toBe('----b');
    });
    expect(ensemble.node('/n')).toBeUndefined();
  });

  it('is lost, even if another subscriber of its session has made the name again', () => {
    marbles(({ session, other, at, expectObservable }) => {
      at(1, () => other.rx.delete('/n'));
      at(2, () => ownEphemeral(session, '/n'));
      const lateLook$ = ownEphemeral(session, '/n').pipe(mergeMap(({ data$ }) => timer(3).pipe(mergeMap(() => data$))));
      expectObservable(lateLook$).toBe('---#', {}, failure('LEASE_LOST'));
    });
  });
});

it('the last sequence number is refused, and leaves no node', () => {
  const ensemble = marbles(({ ensemble, session, expectObservable }) => {
    ensemble.setSequence('/f', 2147483646);
    const create = (prefix: string) => createSequential(session, '/f', prefix, { mode: 'persistent-sequential' });
    expectObservable(create('a-')).toBe('(a|)', { a: 'a-2147483646' });
    expectObservable(create('b-'), '-^').toBe('-#', {}, failure('SEQUENCE_EXHAUSTED'));
  });
  expect(childrenOf(ensemble)).toEqual(['a-2147483646']);
});
