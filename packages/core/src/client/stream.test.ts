import { map, NEVER, of, takeUntil, throwError, timer } from 'rxjs';
import { type ClientOptions, createClient, isHeld, type Session, watchData, ZooKeeperError } from '..';
import { failure, marbles, type Stage } from '../../test/marbles';
import { hold, waitInLine } from '../toolkit';

const held = (session: Session) => waitInLine(session, '/l', { marker: 'lock-' }).pipe(hold(), isHeld());
const booleans = { f: false, t: true };
const states = { o: 'connecting', c: 'connected', s: 'suspended', x: 'closed' };

let onRetry: jest.Mock;
let warn: jest.SpyInstance;
beforeEach(() => {
  onRetry = jest.fn();
  warn = jest.spyOn(process, 'emitWarning').mockImplementation();
  jest.spyOn(Math, 'random').mockReturnValue(0);
});
afterEach(() => jest.restoreAllMocks());

const clientOn = ({ ensemble }: Stage, options?: Partial<ClientOptions>) =>
  createClient({ ...ensemble.options, retry: { delayMs: 2, onRetry }, ...options });

it('starts again on the next session, and completes on close with its node gone', () => {
  const ensemble = marbles((stage) => {
    const client = clientOn(stage);
    stage.at(6, () => stage.ensemble.expire(client));
    stage.at(12, () => client.close());
    stage.expectObservable(client.stream(held)).toBe('(ft)--f-(ft)|', booleans);
    stage.expectObservable(client.state$).toBe('c-----o-c---(x|)', states);
  });
  expect(ensemble.node('/l')).toBeUndefined();
  expect(onRetry.mock.calls).toEqual([[failure('SESSION_EXPIRED'), 1, 2]]);
  expect(warn).not.toHaveBeenCalled();
});

it.each([
  [undefined, '(ft)'],
  [false, '(ft)--f-t'],
])('meets a short disconnection with rideOutDisconnects: %s', (rideOutDisconnects, marble) => {
  marbles((stage) => {
    const client = clientOn(stage, { rideOutDisconnects });
    stage.at(6, () => stage.ensemble.disconnect(client));
    stage.at(8, () => stage.ensemble.reconnect(client));
    stage.expectObservable(client.stream(held)).toBe(marble, booleans);
    stage.expectObservable(client.state$).toBe('c-----s-c', states);
  });
});

it('starts again after LEASE_LOST, on the same session and ever later', () => {
  marbles((stage) => {
    const client = clientOn(stage);
    const steal = () => stage.other.rx.delete(`/l/${stage.ensemble.node('/l')!.children[0]}`);
    stage.at(6, steal);
    stage.at(14, steal);
    stage.expectObservable(client.stream(held)).toBe('(ft)--f-(ft)--f---(ft)', booleans);
    stage.expectObservable(client.state$).toBe('c', states);
  });
  expect(onRetry.mock.calls).toEqual([
    [failure('LEASE_LOST'), 1, 2],
    [failure('LEASE_LOST'), 2, 4],
  ]);
});

it.each(['NO_AUTH', 'CONNECTION_LOSS', 'SESSION_EXPIRED'] as const)('passes on a %s that is not its loss', (code) => {
  marbles((stage) => {
    const failing$ = clientOn(stage).stream(() => throwError(() => new ZooKeeperError(code, code)));
    stage.expectObservable(failing$).toBe('#', {}, failure(code));
  });
});

it('completes with what it mirrors, and gives all streams one session', () => {
  const seen = new Set<Session>();
  marbles((stage) => {
    const one$ = clientOn(stage).stream((session) => (seen.add(session), of(1)));
    stage.expectObservable(one$).toBe('(a|)', { a: 1 });
    stage.expectObservable(one$, '--^').toBe('--(a|)', { a: 1 });
  });
  expect(seen.size).toBe(1);
});

describe('in an outage of several sessions', () => {
  const outage = (options: Partial<ClientOptions>) =>
    marbles((stage) => {
      const client = clientOn(stage, { sessionTimeoutMs: 30, connectTimeoutMs: 10, ...options });
      stage.at(5, () => stage.ensemble.cut(client));
      stage.at(75, () => stage.ensemble.heal(client));
      stage.at(100, () => stage.ensemble.expire(client));
      const read$ = client.stream((session) => watchData(session, '/a')).pipe(map(() => 1));
      stage.expectObservable(read$).toBe('a 78ms a 22ms a', { a: 1 });
    });

  it('tells onRetry of each try', () => {
    outage({});
    expect(onRetry.mock.calls).toEqual([
      [failure('SESSION_EXPIRED'), 1, 2],
      [failure('CONNECT_TIMEOUT'), 2, 4],
      [failure('CONNECT_TIMEOUT'), 3, 8],
      [failure('SESSION_EXPIRED'), 1, 2],
    ]);
  });

  it('or else warns once for each outage', () => {
    outage({ retry: { delayMs: 2 } });
    expect(warn.mock.calls).toEqual([[failure('SESSION_EXPIRED')], [failure('SESSION_EXPIRED')]]);
  });

  it('goes on if onRetry throws', () => {
    outage({ retry: { delayMs: 2, onRetry: () => JSON.parse('{') } });
    expect(warn).toHaveBeenCalledTimes(4);
  });
});

it('ends for good on AUTH_FAILED', () => {
  marbles((stage) => {
    const client = clientOn(stage, { auth: [{ scheme: 'unknown', credential: 'x' }] });
    stage.expectObservable(client.stream(held)).toBe('#', {}, failure('AUTH_FAILED'));
    stage.expectObservable(client.stream(held), '---^').toBe('---#', {}, failure('AUTH_FAILED'));
    stage.expectObservable(client.state$).toBe('(x|)', states);
  });
  expect(onRetry).not.toHaveBeenCalled();
  expect(warn.mock.calls).toEqual([[failure('AUTH_FAILED')]]);
});

it('replaces a session that its work has closed', () => {
  marbles((stage) => {
    const client = clientOn(stage);
    stage.at(6, () => client.stream((session) => (void session.close(), of(1))).pipe(takeUntil(timer(1))));
    stage.expectObservable(client.stream(held)).toBe('(ft)--f-(ft)', booleans);
  });
});

it('opens no session after a close between two, and refuses new streams', () => {
  marbles((stage) => {
    const client = clientOn(stage);
    const use = jest.fn(() => NEVER);
    stage.at(3, () => stage.ensemble.expire(client));
    stage.at(4, () => client.close());
    stage.at(20, () => expect(use).toHaveBeenCalledTimes(1));
    stage.expectObservable(client.stream(use)).toBe('----|');
    stage.expectObservable(client.stream(use), '-----^').toBe('-----#', {}, failure('SESSION_CLOSED'));
  });
});
