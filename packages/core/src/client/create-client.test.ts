import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import {
  defer,
  filter,
  firstValueFrom,
  from,
  fromEvent,
  ignoreElements,
  NEVER,
  type Observable,
  of,
  sample,
  share,
  Subject,
  switchMap,
  take,
  takeUntil,
  timer,
} from 'rxjs';
import { type Client, createClient, type Lease, type Session, watchData, whileHeld, withLease } from '..';
import { failure } from '../../test/marbles';
import { delayDrain, hold, waitInLine, whenDraining } from '../toolkit';

const TIMEOUT_MS = 3000;
const claim = (session: Session, path = '/l') => waitInLine(session, path, { marker: 'lock-' }).pipe(hold());
const pass = (ms: number) => jest.advanceTimersByTimeAsync(ms);
const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** `[]` until the promise has settled, and then its value or its error. */
function outcomeOf(promise: Promise<unknown>): unknown[] {
  const outcome: unknown[] = [];
  const note = (result: unknown) => outcome.push(result);
  promise.then(note, note);
  return outcome;
}

let ensemble: MemoryEnsemble;
let client: Client;
let warn: jest.SpyInstance;
beforeEach(async () => {
  jest.useFakeTimers({ now: 0 });
  warn = jest.spyOn(process, 'emitWarning').mockImplementation();
  ensemble = createEnsemble();
  client = createClient({ ...ensemble.options, sessionTimeoutMs: TIMEOUT_MS, retry: { delayMs: 10, onRetry() {} } });
  await pass(1);
});
afterEach(async () => {
  const closed = outcomeOf(client.close());
  await pass(10 * TIMEOUT_MS);
  expect([closed, jest.getTimerCount()]).toEqual([[undefined], 0]);
  jest.restoreAllMocks();
  jest.useRealTimers();
});

describe('run', () => {
  it('fails the work that an expiry meets, without running it again, and gives later work the next session', async () => {
    const work = jest.fn((session: Session) => sleep(100).then(() => session.create('/early')));
    const early = outcomeOf(client.run(work));
    ensemble.expire(client);
    const late = outcomeOf(client.run((session) => session.create('/late')));
    await pass(200);
    expect([early, late, work.mock.calls.length]).toEqual([[failure('SESSION_EXPIRED')], ['/late'], 1]);
  });

  it('waits for a connection, until its timeout or its signal', async () => {
    const [work, controller] = [jest.fn(() => 'done'), new AbortController()];
    ensemble.disconnect(client);
    const outcomes = [
      client.run(work, { connectTimeoutMs: 100 }),
      client.ready({ connectTimeoutMs: 0 }),
      client.run(work, { signal: controller.signal }),
      client.run(work),
      client.ready(),
    ].map(outcomeOf);
    controller.abort('enough');
    await pass(200);
    const timedOut = expect.objectContaining({ code: 'CONNECT_TIMEOUT', cause: failure('CONNECTION_LOSS') });
    expect(outcomes).toEqual([[timedOut], [timedOut], ['enough'], [], []]);
    ensemble.reconnect(client);
    await pass(10);
    expect([outcomes.slice(3), work.mock.calls.length]).toEqual([[['done'], [undefined]], 1]);
  });

  it('refuses wrong arguments', async () => {
    const wrong = (message: RegExp) =>
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) });
    expect(() => createClient({ servers: 'a', retry: { delay: 1 } as never })).toThrow(wrong(/retry.*delay/));
    expect(() => createClient(undefined as never)).toThrow(wrong(/servers/));
    await expect(client.run('work' as never)).rejects.toEqual(wrong(/work of client.run/));
    await expect(client.run(() => 1, { timeoutMs: 1 } as never)).rejects.toEqual(wrong(/takes connectTimeoutMs/));
    await expect(firstValueFrom(client.stream(of(1) as never))).rejects.toEqual(wrong(/client.stream/));
    await expect(client.close({ drainMs: -1 })).rejects.toEqual(wrong(/drainMs/));
    expect(client.state).toBe('connected');
  });

  it('warns of an Observable that nobody subscribes', async () => {
    await firstValueFrom(client.stream(() => of(of(1))));
    expect(warn).not.toHaveBeenCalled();
    // @ts-expect-error -- it would never be subscribed
    await client.run(() => of(1));
    // @ts-expect-error -- it would be emitted as a value
    await firstValueFrom(client.stream(async () => of(1)));
    expect(warn.mock.calls.map(([{ message }]) => message)).toEqual([
      expect.stringMatching(/client.run.*firstValueFrom/),
      expect.stringMatching(/client.stream.*switchMap/),
    ]);
  });
});

describe('a call inside work that has outlived its session', () => {
  type Guard = (work: () => Promise<unknown>) => unknown;
  const inStream = (use: (session: Session) => Observable<unknown> | Promise<unknown>) =>
    client.stream(use).subscribe();
  const holding = (work: (session: Session, lease: Lease) => Observable<unknown>) =>
    inStream((session) => claim(session).pipe(whileHeld((lease) => work(session, lease))));
  const guards: [string, Guard][] = [
    ['run', (work) => outcomeOf(client.run(work))],
    ['withLease', (work) => inStream((session) => defer(() => withLease(claim(session), work)))],
    ['an async stream', (work) => inStream(work)],
    ['whileHeld', (work) => inStream((session) => claim(session).pipe(whileHeld(work)))],
    ['whileHeld after the stream', (work) => client.stream(claim).pipe(whileHeld(work)).subscribe()],
    ['an Observable of whileHeld', (work) => inStream((session) => claim(session).pipe(whileHeld(() => defer(work))))],
    ['a watch in whileHeld', (work) => holding((session) => watchData(session, '/a').pipe(switchMap(work)))],
    ['a command in whileHeld', (work) => holding((session) => session.rx.exists('/a').pipe(switchMap(work)))],
    ['a promise that whileHeld retains', (work) => holding((_, lease) => of(lease.retain(work())))],
  ];

  it.each(guards)('of %s fails, and writes nothing on the next', async (_, guard) => {
    let outcomes: unknown[][] = [];
    const work = jest.fn(async () => undefined);
    work.mockImplementationOnce(async () => {
      await sleep(100);
      outcomes = [
        client.run((session) => session.create('/slipped')),
        firstValueFrom(client.stream((session) => session.rx.create('/slipped'))),
      ].map(outcomeOf);
      await sleep(100);
    });
    guard(work);
    await pass(10);
    ensemble.expire(client);
    await pass(300);
    expect([client.state, outcomes]).toEqual(['connected', Array(2).fill([failure('SESSION_EXPIRED')])]);
    expect(ensemble.node('/slipped')).toBeUndefined();
  });

  it('gets the next session once that work has settled', async () => {
    let later: unknown[] = [];
    await client.run(() => {
      later = outcomeOf(sleep(100).then(() => client.run((session) => session.create('/free'))));
    });
    ensemble.expire(client);
    await pass(200);
    expect(later).toEqual(['/free']);
  });

  it("gets the next session though a leader's job, which that work has set off, goes on", async () => {
    const [gate, lead] = [new Subject<void>(), whileHeld(() => sleep(1000))];
    inStream((session) => claim(session).pipe(sample(gate), lead));
    await pass(10);
    let later: unknown[] = [];
    await client.run(() => {
      gate.next();
      later = outcomeOf(sleep(100).then(() => client.run((session) => session.create('/free'))));
    });
    ensemble.expire(client);
    await pass(200);
    expect(later).toEqual(['/free']);
  });

  it('is not one that a listener makes, though the work has set that off', async () => {
    let outcome: unknown[] = [];
    client.state$
      .pipe(filter((state) => state === 'connecting'))
      .subscribe(() => (outcome = outcomeOf(client.run((session) => session.create('/free')))));
    await client.run(() => ensemble.expire(client));
    await pass(200);
    expect(outcome).toEqual(['/free']);
  });
});

describe('a stream', () => {
  type Use = (session: Session, job: () => Promise<void>) => Observable<unknown>;
  const direct: Use = (session, job) => claim(session).pipe(whileHeld(job));
  const uses: [string, Use][] = [
    ['whileHeld', direct],
    ['a later whileHeld', (session, job) => watchData(session, '/a').pipe(switchMap(() => direct(session, job)))],
    ['a nested whileHeld', (session, job) => claim(session, '/outer').pipe(whileHeld(() => direct(session, job)))],
    ['retain', (session, job) => claim(session).pipe(whileHeld((lease) => from(lease.retain(job()))))],
    ['withLease', (session, job) => defer(() => withLease(claim(session), job))],
  ];

  it.each(uses)('starts again only when the work of %s has settled, and keeps no other waiting', async (_, use) => {
    const [job, read] = [jest.fn(() => sleep(2 * TIMEOUT_MS)), jest.fn()];
    client.stream((session) => use(session, job)).subscribe();
    client.stream((session) => watchData(session, '/a')).subscribe(read);
    await pass(10);
    ensemble.expire(client);
    await pass(50);
    expect(read).toHaveBeenCalledTimes(2);
    await pass(2 * TIMEOUT_MS - 100);
    expect(job).toHaveBeenCalledTimes(1);
    await pass(100);
    expect(job).toHaveBeenCalledTimes(2);
  });

  it.each<[string, (job$: Observable<unknown>) => Observable<unknown>]>([
    [
      'has left',
      (job$) =>
        timer(0, 5).pipe(
          take(2),
          switchMap((round) => (round === 0 ? job$ : NEVER)),
        ),
    ],
    [
      'shares',
      (job$) =>
        timer(0).pipe(
          switchMap(() => job$),
          share(),
        ),
    ],
  ])('waits for the work of a later whileHeld that it %s', async (_, later) => {
    const job = jest.fn(() => sleep(1000));
    client.stream((session) => later(direct(session, job))).subscribe();
    await pass(20);
    ensemble.expire(client);
    await pass(900);
    expect(job).toHaveBeenCalledTimes(1);
    await pass(200);
    expect(job).toHaveBeenCalledTimes(2);
  });

  it('comes back though its work ends by itself on the signal', async () => {
    const lead = jest.fn(({ signal }: Lease) => NEVER.pipe(takeUntil(fromEvent(signal, 'abort'))));
    client.stream((session) => claim(session).pipe(whileHeld(lead))).subscribe();
    await pass(10);
    ensemble.expire(client);
    await pass(50);
    expect(lead).toHaveBeenCalledTimes(2);
  });

  it('waits for one session timeout at most for work that it cannot trace', async () => {
    const job = jest.fn(() => new Promise<void>(() => undefined));
    const retainEach = switchMap((state: { status: string; lease?: Lease }) => state.lease?.retain(job()) ?? []);
    client.stream((session) => claim(session).pipe(retainEach)).subscribe();
    await pass(10);
    ensemble.expire(client);
    await pass(TIMEOUT_MS - 10);
    expect(job).toHaveBeenCalledTimes(1);
    await pass(50);
    expect(job).toHaveBeenCalledTimes(2);
  });
});

describe('close', () => {
  it('refuses new calls, lets running ones finish, and only then stops the leader', async () => {
    const events: string[] = [];
    const lead = ({ signal }: Lease) =>
      new Promise<void>((resolve) => signal.addEventListener('abort', () => (events.push('aborted'), resolve())));
    client
      .stream((session) => claim(session, '/leader').pipe(whileHeld(lead), ignoreElements()))
      .subscribe({ complete: () => events.push('completed') });
    client.stream(whenDraining).subscribe(() => events.push('draining'));
    const running = outcomeOf(
      client.run((session) =>
        withLease(claim(session), () => sleep(500).then(() => client.run((it) => it.create('/a')))),
      ),
    );
    await pass(10);

    const closed = outcomeOf(client.close());
    const refused = [client.run(() => 1), client.ready()].map(outcomeOf);
    await pass(400);
    expect([client.state, events, closed]).toEqual(['closed', ['draining'], []]);
    expect(refused).toEqual(Array(2).fill([failure('SESSION_CLOSED')]));
    await pass(150);
    expect([running, closed, events.toSorted()]).toEqual([['/a'], [undefined], ['aborted', 'completed', 'draining']]);
    expect(ensemble.tree()).not.toContain('ephemeral');
  });

  it('lets a call finish that still waits for its session', async () => {
    ensemble.expire(client);
    const outcomes = [client.run((session) => session.create('/a')), client.close()].map(outcomeOf);
    await pass(50);
    expect(outcomes).toEqual([['/a'], [undefined]]);
  });

  it('aborts a hung holder at drainMs, and keeps its node for one session timeout more', async () => {
    let lease: Lease | undefined;
    void client.run((session) => withLease(claim(session), (it) => ((lease = it), new Promise(() => undefined))));
    await pass(10);
    const closed = outcomeOf(client.close({ drainMs: 500 }));
    await pass(499);
    expect(lease?.signal.aborted).toBe(false);
    await pass(TIMEOUT_MS);
    expect([lease?.signal.aborted, closed, ensemble.node('/l')?.children.length]).toEqual([true, [], 1]);
    await pass(5);
    expect([closed, ensemble.node('/l')]).toEqual([[undefined], undefined]);
  });

  it('waits for a recipe that asks it to, until a second call cuts that short', async () => {
    await client.run((session) => void delayDrain(session));
    const closed = outcomeOf(client.close({ drainMs: 60_000 }));
    await pass(2 * TIMEOUT_MS);
    expect(closed).toEqual([]);
    void client.close({ drainMs: 0 });
    await pass(5);
    expect(closed).toEqual([undefined]);
  });

  it('returns at drainMs with the server gone, and fails the calls that wait for it', async () => {
    ensemble.cut(client);
    const outcomes = [client.run(() => 1), client.close({ drainMs: 100 })].map(outcomeOf);
    await pass(105);
    expect(outcomes).toEqual([[failure('SESSION_CLOSED')], [undefined]]);
  });
});

describe('its advice', () => {
  it('tells someone who passes it as a session to use run', async () => {
    await expect(firstValueFrom(watchData(client as never, '/n'))).rejects.toThrow('client.run((session) =>');
  });

  it('does not tell anyone to open the session that it opens itself', async () => {
    const unheard = createClient(ensemble.options);
    await pass(1);
    ensemble.expire(unheard);
    await pass(1);
    expect(warn.mock.calls.map(String)).toEqual([expect.stringMatching(/keeps trying.*The session has expired\.$/)]);
    void unheard.close();
  });
});
