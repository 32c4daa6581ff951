import {
  AsyncSubject,
  defer,
  distinctUntilChanged,
  firstValueFrom,
  fromEvent,
  map,
  mergeMap,
  NEVER,
  type Observable,
  type ObservableInput,
  race,
  takeUntil,
  takeWhile,
  throwError,
  timer,
} from 'rxjs';
import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import { checkFunction, checkOptions, optionTypes } from '../input/options';
import { isolated } from '../report';
import { retrySchema } from '../session/back-off';
import { outageError } from '../session/explanations';
import { Keepers } from '../session/keepers';
import type { Session } from '../session/session';
import { sessionSchema, settingsOf } from '../session/session-options';
import { checkResult } from '../stray-observable';
import type { Client, ClientOptions, ClientState, CloseOptions, ReadyOptions } from './client';
import { acrossSessions } from './stream';
import { Succession } from './succession';
import type { Term } from './term';
import { joinWork } from './work-runner';

const clientSchema = sessionSchema.extend({ retry: retrySchema.optional() });
const readySchema = z.strictObject({
  connectTimeoutMs: optionTypes.duration.optional(),
  signal: z.instanceof(AbortSignal).optional(),
});
const closeSchema = z.strictObject({ drainMs: optionTypes.duration.optional() });

const successions = new WeakMap<object, Succession>();

/**
 * Makes a client and returns at once. It keeps trying through any outage; only `AUTH_FAILED` and `close()` end it.
 *
 * @throws `INVALID_ARGUMENT` for a wrong option.
 *
 * @example
 * const zk = createClient({ servers: 'zk1,zk2,zk3/shop' });
 * await zk.run((session) => withLock(session, '/orders/17', ship));
 * zk.stream((session) => watchConfig(session, '/limits')).subscribe(applyLimits);
 * process.once('SIGTERM', () => zk.close({ drainMs: 20_000 }));
 */
export function createClient(options: ClientOptions): Client {
  checkOptions('a client', clientSchema, options);
  const { retry = {}, rideOutDisconnects = true, ...others } = options;
  const sessionOptions = { ...others, rideOutDisconnects };
  const defaults = settingsOf(sessionOptions);
  const sessions = new Succession(sessionOptions, retry);
  const { context, drain } = sessions;
  /** Stands in for the stream of a call, which is never started again. */
  const calls = new Keepers();
  const drained = new AsyncSubject<void>();
  const closed = new AsyncSubject<void>();

  const refusal = (): ZooKeeperError | undefined => sessions.end ?? (drain.hasBegun ? closedError() : undefined);
  const state = (): ClientState => {
    const { link } = sessions.term;
    if (sessions.end || drain.hasBegun) return 'closed';
    return link.fatal ? 'connecting' : link.state;
  };

  const connected = ({ connectTimeoutMs = defaults.connectTimeoutMs, signal }: ReadyOptions = {}): Observable<Term> =>
    race(
      sessions.first((link) => link.connected),
      failOn(timer(connectTimeoutMs), () => timeoutError(sessions, connectTimeoutMs)),
      failOn(signal ? fromEvent(signal, 'abort') : NEVER, () => signal?.reason),
    );

  const admit = (owner: string, wait: ReadyOptions | undefined, nested = false): void => {
    if (wait !== undefined) checkOptions(owner, readySchema, wait);
    wait?.signal?.throwIfAborted();
    const error = nested ? undefined : refusal();
    if (error) throw error;
  };

  async function run<T>(work: (session: Session) => Promise<T> | T, wait?: ReadyOptions): Promise<T> {
    checkFunction('client.run', 'work', work);
    const outer = context.current;
    admit('client.run', wait, outer !== undefined);
    const letGo = drain.running.add();
    try {
      const term =
        outer?.term ?? (sessions.term.link.connected ? sessions.term : await firstValueFrom(connected(wait)));
      const result = await joinWork(term, outer ? undefined : calls, () => work(term.session));
      return checkResult('client.run', result, 'Use client.stream, or return firstValueFrom(observable).');
    } finally {
      letGo();
    }
  }

  function stream<T>(use: (session: Session) => ObservableInput<T>): Observable<T> {
    return defer(() => {
      checkFunction('client.stream', 'argument', use);
      admit('client.stream', undefined, context.current !== undefined);
      return acrossSessions(sessions, use).pipe(takeUntil(drained));
    });
  }

  async function ready(wait?: ReadyOptions): Promise<void> {
    admit('client.ready', wait);
    await firstValueFrom(race(connected(wait), failOn(drain.begun, closedError)));
  }

  async function close(how?: CloseOptions): Promise<void> {
    checkOptions('client.close', closeSchema, how);
    drain.begin();
    sessions.changes.next();
    race(drain.running.none$, timer(how?.drainMs ?? sessions.term.link.timeoutMs))
      .pipe(takeUntil(drained))
      .subscribe(finish);
    await firstValueFrom(closed);
  }

  /** Streams go first, so that they complete and do not fail with the session. */
  function finish(): void {
    drained.next();
    isolated(() => drained.complete());
    sessions.stop(closedError());
    sessions.unclosed.none$.subscribe(() => {
      context.dispose();
      closed.next();
      closed.complete();
    });
  }

  const client: Client = {
    run,
    stream,
    get state() {
      return state();
    },
    state$: sessions.changes.pipe(
      map(state),
      distinctUntilChanged(),
      takeWhile((now) => now !== 'closed', true),
    ),
    ready,
    close,
    [Symbol.asyncDispose]: () => close(),
  };
  successions.set(client, sessions);
  return client;
}

/**
 * For a test kit: the latest session of `client`, dead or alive, and then each later one, before that has connected.
 * `undefined` for anything but a client.
 */
export function sessionsOf(client: unknown): Observable<Session> | undefined {
  const sessions = successions.get(client as object);
  return sessions?.changes.pipe(
    map(() => sessions.term.session),
    distinctUntilChanged(),
  );
}

function failOn(event$: Observable<unknown>, error: () => unknown): Observable<never> {
  return event$.pipe(mergeMap(() => throwError(error)));
}

function timeoutError({ term: { link }, lastOutage }: Succession, ms: number): ZooKeeperError {
  // A session that has only just been opened knows less of the outage than the one before it.
  const cause = link.faults.size > 0 || !lastOutage ? outageError(link) : lastOutage;
  return new ZooKeeperError(
    'CONNECT_TIMEOUT',
    `The client had no connected session within ${ms} ms. ${cause.message}`,
    { cause },
  );
}

function closedError(): ZooKeeperError {
  return new ZooKeeperError('SESSION_CLOSED', 'The client has been closed, and takes no new calls.');
}
