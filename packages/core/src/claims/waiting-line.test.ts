import type { MemoryEnsemble } from '@rxkeeper/testing';
import { map, type Observable, takeUntil, timer, withLatestFrom } from 'rxjs';
import { failure, marbles, type Stage } from '../../test/marbles';
import type { Session } from '../session/session';
import { watchData } from '../watches/watch-data';
import { hold } from './hold';
import { ownEphemeral } from './own-ephemeral';
import { type LineOptions, waitInLine } from './waiting-line';

const status = (session: Session, options?: Partial<LineOptions>): Observable<string> =>
  waitInLine(session, '/l', { marker: 'lock-', ...options }).pipe(
    hold(),
    map(({ status }) => status[0]!),
  );
const nodeAt = (ensemble: MemoryEnsemble, sequence: number): string =>
  `/l/${ensemble.node('/l')!.children.find((name) => name.endsWith(`0${sequence}`))}`;

describe('with 1 ms each way, a release at 100 lets the next in line hold', () => {
  const handOver = (frame: number, holder?: Partial<LineOptions>, next?: Partial<LineOptions>, basicDriver = false) =>
    marbles(
      ({ session, other, at, expectObservable }) => {
        at(0, () => status(other, holder).pipe(takeUntil(timer(100))));
        expectObservable(status(session, next), '50ms ^').toBe(`52ms w ${frame - 53}ms h`);
      },
      { latencyMs: 1, basicDriver },
    );

  it('after one trip', () => void handOver(102));
  it('after two behind a writer, which may have downgraded', () => void handOver(104, { marker: '__WRIT__' }));
  it('after two under a rule of its own', () => void handOver(104, {}, { blocker: (ahead) => ahead.at(-1) }));
  it('after two on a driver that cannot say what it has received', () => void handOver(104, {}, {}, true));

  it('after one if it moved up, reconnected, and waited for longer than a lease lasts', () => {
    marbles(
      ({ ensemble, session, other, at, expectObservable }) => {
        at(0, () => status(other).pipe(takeUntil(timer(60))));
        at(20, () => status(other).pipe(takeUntil(timer(60_080))));
        at(80, () => ensemble.drop(session));
        expectObservable(status(session), '50ms ^ 60099ms !').toBe('52ms w 60049ms h');
      },
      { latencyMs: 1, heartbeat: true },
    );
  });
});

// `hold` would look at the node before it said `held`, so only a bare line shows these.
describe('with 1 ms each way and a release at 1000, the next in line lists before it is ready', () => {
  const readyAt = (frame: number, trouble: (stage: Stage) => void) =>
    marbles(
      (stage) => {
        const session = stage.ensemble.connect({ sessionTimeoutMs: 600 });
        const turn$ = waitInLine(session, '/l', { marker: 'lock-' }).pipe(map(({ status }) => status[0]));
        stage.at(0, () => status(stage.other).pipe(takeUntil(timer(1000))));
        trouble({ ...stage, session });
        stage.expectObservable(turn$, '50ms ^ 2s !').toBe(`52ms w ${frame - 53}ms r`);
      },
      { latencyMs: 1, heartbeat: true },
    );

  it('if its lease has run out', () => {
    readyAt(1004, ({ ensemble, session, at }) =>
      at(60, () => ensemble.refuseNext(session, 'THROTTLED', 'check', { times: Infinity })),
    );
  });

  it('if it hears of the release on a new connection', () => {
    readyAt(1014, ({ ensemble, session, at }) => {
      at(990, () => ensemble.disconnect(session));
      at(1010, () => ensemble.reconnect(session));
    });
  });
});

it.each([false, true])('a deleted waiter fails when its predecessor goes (basic driver: %s)', (basicDriver) => {
  marbles(
    ({ ensemble, session, other, at, expectObservable }) => {
      expectObservable(status(other), '^-----!').toBe('h');
      at(3, () => other.rx.delete(nodeAt(ensemble, 1)));
      expectObservable(status(session), '-^').toBe('-w----#', undefined, failure('LEASE_LOST'));
    },
    { basicDriver },
  );
});

it('a rule may wait for any of several, and then for one of those', () => {
  marbles(({ session, other, expectObservable }) => {
    expectObservable(status(other), '^---!').toBe('h');
    expectObservable(status(other), '-^----!').toBe('-w--h');
    const line$ = status(session, { marker: 'mine-', blocker: (ahead) => (ahead.length > 1 ? ahead : ahead[0]) });
    expectObservable(line$, '--^').toBe('--w---h');
  });
});

it('a waiter that is deleted in one transaction with its predecessor never holds', () => {
  marbles(({ ensemble, session, other, at, expectObservable }) => {
    at(0, () => other.rx.create('/l/x-', '', { mode: 'ephemeral-sequential', parents: true }));
    at(3, () => other.rx.multi([0, 1].map((place) => ({ op: 'delete', path: nodeAt(ensemble, place) }))));
    expectObservable(status(session), '-^').toBe('-w-#', undefined, failure('LEASE_LOST'));
  });
});

it.each([1, 2])("a holder's watch shows its predecessor's last write, when %i ahead go at once", (count) => {
  marbles(
    ({ session, other, at, expectObservable }) => {
      const nodes = ['/l/x-0000000000', '/l/x-0000000001'].slice(0, count);
      at(0, () => other.rx.create('/l', 'old'));
      nodes.forEach(() => at(10, () => other.rx.create('/l/x-', '', { mode: 'ephemeral-sequential' })));
      if (count > 1) at(50, () => other.rx.delete(nodes[0]!));
      at(50, () => other.rx.set('/l', 'new'));
      at(50, () => other.rx.delete(nodes.at(-1)!));
      const seen$ = status(session).pipe(withLatestFrom(watchData(session, '/l'), (_, node) => String(node?.data)));
      expectObservable(seen$, '20ms ^').toBe(`22ms o ${29 + 2 * count}ms n`, { o: 'old', n: 'new' });
    },
    { latencyMs: 1 },
  );
});

it('a waiter need not be allowed to read the contender before its predecessor', () => {
  marbles(({ session, other, at, expectObservable }) => {
    const acl = [{ scheme: 'world', id: 'anyone', permissions: ['write' as const] }];
    at(0, () => other.rx.create('/l'));
    at(1, () => other.rx.create('/l/x-', '', { mode: 'ephemeral-sequential', acl }));
    at(2, () => other.rx.create('/l/x-', '', { mode: 'ephemeral-sequential' }));
    at(4, () => other.rx.delete('/l/x-0000000000'));
    at(6, () => other.rx.delete('/l/x-0000000001'));
    expectObservable(status(session), '---^').toBe('---w--h');
  });
});

it("a heartbeat finds out each of a session's holders whose deletion an ACL has hidden", () => {
  marbles(
    ({ ensemble, other, at, expectObservable }) => {
      const session = ensemble.connect({ sessionTimeoutMs: 600 });
      const acl = [{ scheme: 'world', id: 'anyone', permissions: ['write' as const] }];
      at(0, () => waitInLine(session, '/first', { marker: 'lock-' }).pipe(hold(), takeUntil(timer(1000))));
      at(20, () => other.rx.setAcl(nodeAt(ensemble, 0), acl));
      at(21, () => other.rx.delete(nodeAt(ensemble, 0)));
      expectObservable(status(session), '-^').toBe('-h 199ms (s#)', undefined, failure('LEASE_LOST'));
    },
    { heartbeat: true },
  );
});

it.each<[string, (session: Session) => Observable<unknown>]>([
  ['a contender', (session) => status(session)],
  ['a node with a fixed name', (session) => ownEphemeral(session, '/l/member')],
])('%s is made and removed through throttling, with pauses', (_, own) => {
  const children: Record<number, number> = {};
  marbles(({ ensemble, session, other, at }) => {
    at(0, () => other.rx.create('/l'));
    for (const command of ['create', 'delete']) ensemble.refuseNext(session, 'THROTTLED', command, { times: 3 });
    at(1, () => own(session).pipe(takeUntil(timer(100))));
    for (const frame of [30, 32, 130, 132])
      at(frame, () => void (children[frame] = ensemble.node('/l')!.children.length));
  });
  expect(children).toEqual({ 30: 0, 32: 1, 130: 1, 132: 0 });
});
