import { type Lease, type Session, ZooKeeperError } from '@rxkeeper/core';
import { tolerate } from '@rxkeeper/core/toolkit';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { concat, from, mergeMap, NEVER, type Observable, of, throwError } from 'rxjs';
import { until } from '../../../integration/support/server';
import { endings, failure, falseStarts, marbles } from '../../core/test/marbles';
import { Fleet, numbered } from '../test/fleet';
import { partitioned, type PartitionOptions } from '.';
import { digestOf, encodeNames } from './layout';

/** Emits a partition's name each time its work starts. */
const starts = (session: Session, names: string, options?: Partial<PartitionOptions>): Observable<string> =>
  partitioned(session, '/p', (name) => concat(of(name), NEVER), { partitions: [...names], ...options });

const firstIn = (ensemble: MemoryEnsemble, folder: string) => `${folder}/${ensemble.node(folder)!.children[0]}`;

describe('partitioned', () => {
  it('hands a newcomer its share, takes it back when that leaves, and leaves nothing behind', () => {
    const ensemble = marbles(({ session, other, expectObservable }) => {
      expectObservable(starts(session, 'abcd'), '^ 19ms !').toBe('(abcd) 9ms (cd)');
      expectObservable(starts(other, 'dcba'), '10ms ^----!').toBe('10ms (dc)');
    });
    expect(ensemble.node('/p')).toBeUndefined();
  });

  it('disturbs no partition when the planner leaves', () => {
    marbles(({ ensemble, session, other, expectObservable }) => {
      expectObservable(starts(session, 'ab'), '^ 19ms !').toBe('(ab)');
      expectObservable(starts(other, 'ab'), '10ms ^').toBe('10ms b');
      expectObservable(starts(ensemble.connect(), 'ab'), '15ms ^').toBe('20ms a');
    });
  });

  it('counts a repeated name once, and two subscribers of one session as two members', () => {
    marbles(({ session, expectObservable }) => {
      expectObservable(starts(session, 'abab')).toBe('(ab)');
      expectObservable(starts(session, 'ab'), '5ms ^').toBe('5ms b');
    });
  });

  it('has a partition that only one member lists worked on, for as long as that is there', () => {
    marbles(({ ensemble, session, other, expectObservable }) => {
      expectObservable(starts(ensemble.connect(), '')).toBe('');
      expectObservable(starts(session, 'abc'), '-^').toBe('-(abc) 14ms c');
      expectObservable(starts(other, 'cd'), '10ms ^ 9ms !').toBe('10ms (dc)');
    });
  });

  it('lets a partition whose work completes rest where it is, until its next lease', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      const once = (member: Session) => partitioned(member, '/p', (name) => of(name), { partitions: ['a'] });
      at(4, () => ensemble.disconnect(session));
      at(6, () => ensemble.reconnect(session));
      expectObservable(once(session), '^--------!').toBe('a-----a');
      expectObservable(once(other), '--^').toBe('---------a');
    });
  });

  it('fails with the work of one partition, and all of its partitions move', () => {
    marbles(({ session, other, cold, expectObservable }) => {
      const work = (name: string): Observable<string> => (name === 'a' ? cold('10ms #') : NEVER);
      expectObservable(partitioned(session, '/p', work, { partitions: [...'abcd'] })).toBe('10ms #');
      expectObservable(starts(other, 'abcd'), '-^').toBe('-(dc) 5ms (ab)');
    });
  });

  it("does not take the work's own LEASE_LOST for the loss of its partition", () => {
    marbles(({ session, expectObservable }) => {
      const lost = new ZooKeeperError('LEASE_LOST', 'Of a lock that the work took.');
      const member$ = partitioned(session, '/p', () => throwError(() => lost), { partitions: ['a'] });
      expectObservable(member$).toBe('#', undefined, lost);
    });
  });

  it('stops its work while it is disconnected, unless it rides that out', () => {
    marbles(({ ensemble, session, other, at, cold, expectObservable, expectSubscriptions }) => {
      const work$ = cold('-');
      at(4, () => [session, other].forEach(ensemble.disconnect));
      at(7, () => [session, other].forEach(ensemble.reconnect));
      expectObservable(partitioned(session, '/p', () => work$, { partitions: ['a'] })).toBe('');
      expectSubscriptions(work$.subscriptions).toBe(['^---!', '-------^']);
      expectObservable(starts(other, 'b', { rideOutDisconnects: true })).toBe('b');
    });
  });

  it.each(endings)('fails with %s, and the others take over', (code, end) => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(8, () => end(ensemble, session));
      expectObservable(starts(session, 'ab')).toBe('(ab)----#', undefined, failure(code));
      expectObservable(starts(other, 'ab'), '-----^').toBe('-----b--a');
    });
  });

  it.each(falseStarts)('fails with %s if the session never starts', (code, frame, open) => {
    marbles(({ ensemble, expectObservable }) => {
      expectObservable(starts(open(ensemble), 'a')).toBe(`${frame}ms #`, undefined, failure(code));
    });
  });

  it('keeps a partition until what its work returned or retained has settled', async () => {
    const finish: (() => void)[] = [];
    const pending = () => new Promise<void>((resolve) => finish.push(resolve));
    const ensemble = createEnsemble();
    const work = (name: string, lease: Lease) => (name === 'c' ? pending() : (void lease.retain(pending()), NEVER));
    const member = partitioned(ensemble.connect(), '/p', work, { partitions: [...'abcd'] }).subscribe();
    await until(() => finish.length === 4);
    const fleet = new Fleet();
    fleet.join(ensemble.connect(), 'new', [...'abcd']);
    await until(() => ['c', 'd'].every((name) => ensemble.node(`/p/locks/${name}`)?.children.length === 2));
    await ensemble.connect().sync('/');
    expect(fleet.starts).toBe(0);
    for (const resolve of finish) resolve();
    await until(() => fleet.starts === 2);
    expect(fleet.shareOf('new')).toEqual(['c', 'd']);
    member.unsubscribe();
    fleet.leave();
  });

  it.each<[string, unknown, unknown]>([
    ['p', () => NEVER, { partitions: [] }],
    ['/p', 'work', { partitions: [] }],
    ['/p', () => NEVER, undefined],
    ['/p', () => NEVER, { partitions: 8 }],
    ['/p', () => NEVER, { partitions: ['a', 1] }],
    ['/p', () => NEVER, { partitions: [''] }],
    ['/p', () => NEVER, { partitions: ['\ud800'] }],
    ['/p', () => NEVER, { partitions: [], id: 'unlock' }],
    ['/p', () => NEVER, { partitions: [], identifier: 'a' }],
  ])('refuses %j, %p, %j and sends nothing', (path, work, options) => {
    marbles(({ ensemble, session, at, expectObservable }) => {
      const member$ = partitioned(session, path, work as never, options as never);
      expectObservable(member$).toBe('#', undefined, failure('INVALID_ARGUMENT'));
      at(1, () => expect(ensemble.requests(session)).toEqual([]));
    });
  });

  it('refuses a list that no node can hold, and leaves nothing behind', () => {
    const ensemble = marbles(({ ensemble, expectObservable }) => {
      const session = ensemble.connect({ maxRequestBytes: 2000 });
      const member$ = partitioned(session, '/p', () => NEVER, { partitions: numbered(1000) });
      expectObservable(member$).toBe('#', undefined, failure('TOO_LARGE'));
    });
    expect(ensemble.node('/p')).toBeUndefined();
  });
});

describe.each([false, true])('on a server that refuses requests (basic driver: %s)', (basicDriver) => {
  it.each(['create', 'set', 'get', 'exists', 'children', 'delete'])('settles although %s is throttled', (command) => {
    const fleet = new Fleet();
    const ensemble = marbles(
      ({ ensemble, session, other, at }) => {
        for (const member of [session, other]) ensemble.refuseNext(member, 'THROTTLED', command, { times: 9 });
        at(0, () => fleet.join(session, 'x', numbered(6)));
        at(60_000, () => fleet.join(other, 'y', numbered(6)));
        at(120_000, () => expect([fleet.isEven(6), fleet.starts]).toEqual([true, 9]));
        at(120_001, () => fleet.leave('x'));
        at(180_000, () => expect([fleet.isEven(6), fleet.starts]).toEqual([true, 12]));
        at(180_001, () => fleet.leave());
      },
      { basicDriver },
    );
    expect([fleet.faults, ensemble.node('/p')]).toEqual([[], undefined]);
  });

  it('fails if a quota leaves no room for a lock, and the others take over', () => {
    marbles(
      ({ ensemble, session, other, expectObservable }) => {
        ensemble.refuseNext(other, 'QUOTA_EXCEEDED', 'create', { path: '/p/locks' });
        expectObservable(starts(session, 'ab')).toBe('(ab)-b');
        expectObservable(starts(other, 'ab'), '-----^').toBe('-----#', undefined, failure('QUOTA_EXCEEDED'));
      },
      { basicDriver },
    );
  });
});

describe('when someone else writes in the folder', () => {
  const warnings = jest.spyOn(process, 'emitWarning');
  beforeEach(() => warnings.mockReset().mockImplementation());
  afterAll(() => warnings.mockRestore());

  it('starts the one partition again whose lock is deleted or revoked', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(6, () => other.rx.delete(firstIn(ensemble, '/p/locks/a')));
      at(8, () => other.rx.set(firstIn(ensemble, '/p/locks/b'), 'unlock'));
      expectObservable(starts(session, 'abc')).toBe('(abc)-a-b');
    });
  });

  it.each(['planner', 'members', 'lists', ''])('is back at work after /p/%s was emptied', (folder) => {
    const fleet = new Fleet();
    marbles(({ ensemble, session, other, at }) => {
      at(0, () => fleet.join(session, 'x', numbered(6)));
      at(1, () => fleet.join(session, 'y', numbered(6)));
      const paths = (path: string): string[] =>
        ensemble.node(path)!.stat.ephemeralOwner
          ? [path]
          : ensemble.node(path)!.children.flatMap((it) => paths(`${path}/${it}`));
      const remove = (path: string) => other.rx.delete(path).pipe(tolerate('NO_NODE'));
      at(2, () => from(paths(`/p/${folder}`.replace(/\/$/, ''))).pipe(mergeMap(remove)));
      at(3, () => fleet.join(other, 'z', numbered(6)));
    });
    expect(fleet.isEven(6)).toBe(true);
    expect(warnings).not.toHaveBeenCalled();
  });

  it('never runs a partition twice because of a wrong share, and puts that right', () => {
    const fleet = new Fleet();
    marbles(({ ensemble, session, other, at }) => {
      at(0, () => fleet.join(session, 'planner', []));
      at(1, () => ['x', 'y'].forEach((id) => fleet.join(other, id, numbered(4))));
      at(2, () => ensemble.disconnect(session));
      const members = () => ensemble.node('/p/members')!.children.map((name) => `/p/members/${name}`);
      at(3, () => from(members()).pipe(mergeMap((path) => other.rx.set(path, '["p0","p1","p2","p3","p4"]'))));
      at(4, () => expect(ensemble.node('/p/locks/p0')!.children).toHaveLength(2));
      at(5, () => ensemble.reconnect(session));
    });
    expect([fleet.faults, fleet.shareOf('x').length, fleet.shareOf('y').length]).toEqual([[], 2, 2]);
  });

  it('reports a share that it cannot read, and goes on with the last', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(5, () => other.rx.set(firstIn(ensemble, '/p/members'), '{'));
      at(6, () => expect(ensemble.node(firstIn(ensemble, '/p/members'))!.data.toString()).toBe('["a","b"]'));
      expectObservable(starts(session, 'ab')).toBe('(ab)');
    });
    expect(warnings.mock.calls).toEqual([[failure('INVALID_DATA')]]);
  });

  it.each([2 ** 31 - 1, -2, -1])("goes on when the version of a member's node has wrapped to %i", (version) => {
    const ensemble = marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(5, () => ensemble.setVersion(firstIn(ensemble, '/p/members'), version));
      expectObservable(starts(session, 'ab')).toBe('(ab) 5ms b');
      expectObservable(starts(other, 'ab'), '6ms ^--!').toBe('6ms b');
    });
    expect(ensemble.node('/p/members')!.children).toHaveLength(1);
  });

  it('reports a list that was changed, and gives its members nothing until it is deleted', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      const list = () => `/p/lists/${digestOf(encodeNames(['b']))}`;
      expectObservable(starts(session, 'a')).toBe('a----a');
      at(1, () => ensemble.disconnect(session));
      expectObservable(starts(other, 'b'), '--^').toBe('--------b');
      at(3, () => other.rx.set(list(), '["c"]'));
      at(5, () => ensemble.reconnect(session));
      at(8, () => other.rx.delete(list(), { recursive: true }).pipe(tolerate('NOT_EMPTY')));
    });
    expect(warnings).toHaveBeenCalledWith(failure('INVALID_DATA'));
  });

  it('gives nothing to a node that is no member', () => {
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      at(5, () => other.rx.create('/p/members/README'));
      at(6, () => other.rx.create(`${firstIn(ensemble, '/p/lists').replace('lists', 'members')}-${'0'.repeat(36)}`));
      expectObservable(starts(session, 'ab')).toBe('(ab)');
      expectObservable(starts(other, 'ab'), '8ms ^').toBe('8ms b');
    });
  });
});
