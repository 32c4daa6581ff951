import { createClient, type Session } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';
import { of, repeat } from 'rxjs';
import { failure, marbles } from '../../core/test/marbles';
import { barrierOpen } from './barrier-open';
import { doubleBarrier } from './double-barrier';
import { removeBarrier } from './remove-barrier';
import { setBarrier } from './set-barrier';

const path = '/step';
const party = (session: Session, onInvalid?: (error: unknown) => void) =>
  doubleBarrier(session, path, () => of('s'), { parties: 2, onInvalid });

describe('a barrier', () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  test.each([
    ['create', setBarrier, true],
    ['delete', removeBarrier, false],
  ])('outlasts a throttled %s, with pauses, however busy its folder is', async (command, change, inPlace) => {
    const ensemble = createEnsemble();
    const [session, other] = [ensemble.connect(), ensemble.connect()];
    if (!inPlace) void setBarrier(other, path);
    await jest.advanceTimersByTimeAsync(10);
    ensemble.refuseNext(session, 'THROTTLED', command, { times: 8 });
    const changed = change(session, path);
    void other.create('/neighbour').then(() => other.delete('/neighbour'));
    await jest.advanceTimersByTimeAsync(1000);
    expect(ensemble.node(path) !== undefined).toBe(!inPlace);
    await Promise.all([changed, jest.advanceTimersByTimeAsync(1000)]);
    expect(ensemble.node(path) !== undefined).toBe(inPlace);
  });

  test('that a quota refuses is not set', async () => {
    const ensemble = createEnsemble();
    ensemble.setQuota('/gates', { count: 1 });
    const refused = expect(setBarrier(ensemble.connect(), '/gates/a')).rejects.toEqual(failure('QUOTA_EXCEEDED'));
    await Promise.all([refused, jest.advanceTimersByTimeAsync(10)]);
    expect(ensemble.node('/gates/a')).toBeUndefined();
  });
});

test.each(['sync', 'check', 'exists'])('a waiter on a lagging server does not pass for a throttled %s', (command) => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    at(1, () => ensemble.lag(session));
    at(2, () => other.rx.create(path));
    at(3, () => ensemble.refuseNext(session, 'THROTTLED', command, { times: 2 }));
    expectObservable(barrierOpen(session, path), '----^').toBe('14ms c', { c: false });
  });
});

describe('a double barrier', () => {
  test.each([0, 1])('runs whole rounds, whichever requests of party %d are throttled', (victim) => {
    const run = (from: number, times: number): number => {
      const log: unknown[] = [];
      let sent = (): number => 0;
      const after = marbles(
        ({ ensemble, session, other }) => {
          const sessions = [session, other];
          sent = () => ensemble.sent(sessions[victim]!).length;
          const stop = ensemble.afterStep(() => {
            if (sent() < from) return;
            stop();
            ensemble.refuseNext(sessions[victim]!, 'THROTTLED', undefined, { times });
          });
          sessions.forEach((it, index) =>
            party(it)
              .pipe(repeat(2))
              .subscribe({ next: () => log.push(index), complete: () => log.push('done') }),
          );
        },
        { latencyMs: 1 },
      );
      expect([from, log.join(' '), after.node(path)?.children ?? []]).toEqual([
        from,
        expect.stringMatching(/^((0 1|1 0) ){2}done done$/),
        [],
      ]);
      return sent();
    };
    for (let from = run(Infinity, 1); from >= 0; from--) for (const times of [1, 4]) run(from, times);
  });

  test.each([2 ** 31 - 1, -2, -1])("goes on past the folder's version %d", (version) => {
    const onInvalid = jest.fn();
    marbles(({ ensemble, session, other, at, expectObservable }) => {
      other.rx.create(path).subscribe();
      at(1, () => ensemble.setVersion(path, version));
      for (const it of [session, other]) expectObservable(party(it, onInvalid).pipe(repeat(3)), '--^').toBe('--(sss|)');
      at(3, () => expect(ensemble.node(path)?.stat.version).toBe((version + 3) | 0));
    });
    expect(onInvalid).not.toHaveBeenCalled();
  });

  test('opens no round blindly at version -1 on a driver without multi', () => {
    marbles(
      ({ ensemble, session, at, expectObservable }) => {
        session.rx.create(path).subscribe();
        at(1, () => ensemble.setVersion(path, -1));
        expectObservable(
          doubleBarrier(session, path, () => of('s'), { parties: 1 }),
          '--^',
        ).toBe('--#', {}, failure('BAD_VERSION'));
      },
      { basicDriver: true },
    );
  });

  test('fails a party that a quota refuses, and leaves nothing of it', () => {
    for (const quota of [{ count: 1 }, { bytes: 5 }]) {
      const after = marbles(({ ensemble, session, expectObservable }) => {
        ensemble.setQuota(path, quota);
        expectObservable(doubleBarrier(session, path, () => of('s'), { parties: 1 })).toBe(
          '#',
          {},
          failure('QUOTA_EXCEEDED'),
        );
      });
      expect(after.node(path)?.children ?? []).toEqual([]);
    }
  });

  test('names a stray child that it waits for, once, and goes on when that is deleted', () => {
    const [stray, onInvalid] = [`${path}/backup-0000000000`, jest.fn()];
    marbles(({ session, other, at, expectObservable }) => {
      other.rx.create(stray, '', { parents: true }).subscribe();
      at(3, () => other.rx.set(stray, 'changed'));
      at(5, () => other.rx.delete(stray));
      expectObservable(party(session, onInvalid), '-^').toBe('-s---|');
    });
    expect(onInvalid.mock.calls).toEqual([[expect.objectContaining({ code: 'INVALID_DATA', path: stray })]]);
  });

  test("gives a client's run inside the work the session of that work", async () => {
    const ensemble = createEnsemble();
    const client = createClient({ ...ensemble.options, retry: { onRetry() {} } });
    const same = await new Promise((resolve, reject) => {
      const work = (session: Session) => async () => {
        ensemble.expire(client);
        await session.exists('/').catch(() => undefined);
        await client.run((inner) => resolve(inner === session)).catch(reject);
      };
      client.stream((session) => doubleBarrier(session, path, work(session), { parties: 1 })).subscribe();
    });
    await client.close();
    expect(same).toBe(true);
  });
});
