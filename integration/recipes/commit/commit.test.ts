import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { coordinate, type Decision, participate, type ParticipateOptions } from '@rxkeeper/commit';
import { bytes, connect, type Session } from '@rxkeeper/core';
import type { FaultProxy } from '@rxkeeper/testing';
import { firstValueFrom, NEVER, skipWhile } from 'rxjs';
import { uniquePath, until, useServer } from '../../support/server';

const server = useServer();
const sessions: Session[] = [];
afterEach(() => Promise.all(sessions.splice(0).map((session) => session.close())));

async function open(servers = server.connectString, sessionTimeoutMs = 30_000): Promise<Session> {
  const session = connect({ servers, sessionTimeoutMs, connectTimeoutMs: 30_000 });
  sessions.push(session);
  await firstValueFrom(session.state$.pipe(skipWhile((state) => state === 'connecting')));
  return session;
}

function site(session: Session, path: string, name: string, options: Partial<ParticipateOptions<unknown>> = {}) {
  const [calls, decisions, errors]: [string[], Decision[], unknown[]] = [[], [], []];
  participate(session, path, {
    site: name,
    prepare: () => calls.push('prepare') > 0,
    commit: () => void calls.push('commit'),
    abort: () => void calls.push('abort'),
    ...options,
  }).subscribe({ next: (decision) => decisions.push(decision), error: (error) => errors.push(error) });
  return { calls, decisions, errors };
}

async function finished(session: Session, path: string, id = 't'): Promise<boolean> {
  await session.sync('/');
  return !(await session.exists(`${path}/coordinators/${id}`)) && !(await session.exists(`${path}/${id}`));
}

it('commits a binary payload near the size limit, and refuses one over it', async () => {
  const [path, session] = [uniquePath(), await open()];
  const payload = Buffer.alloc(1_048_000, '\n\0\xff', 'latin1');
  const intact: boolean[] = [];
  const commit = (tx: { payload: unknown }): void => void intact.push(payload.equals(tx.payload as Buffer));
  const sites = ['eu/west', '😀'];
  for (const name of sites) site(await open(), path, name, { codec: bytes, commit });
  const options = { sites, codec: bytes, id: 't' };
  await expect(coordinate(session, path, Buffer.alloc(1_048_400), options)).rejects.toMatchObject({
    code: 'TOO_LARGE',
  });
  expect(await coordinate(session, path, payload, options)).toEqual({ id: 't', outcome: 'commit' });
  await until(() => finished(session, path));
  expect(intact).toEqual([true, true]);
});

it('aborts at the timeout for a site that never shows up, and at once for one that dies', async () => {
  const [path, session, doomed] = [uniquePath(), await open(), await open()];
  expect(await coordinate(session, path, 1, { sites: ['a'], timeoutMs: 50 })).toMatchObject({ outcome: 'abort' });
  site(doomed, path, 'a', { prepare: () => (void doomed.close(), NEVER) });
  const { reason } = await coordinate(session, path, 1, { sites: ['a', 'b'], timeoutMs: 600_000 });
  expect(reason).toBe('site "a" went away before it voted');
});

it('reports what the sites applied, if they finish while the reply to the decision is lost', async () => {
  const [path, proxy] = [uniquePath(), await server.proxy()];
  const session = await open(proxy.connectString);
  const sites = [site(await open(), path, 'a'), site(await open(), path, 'b')];
  const lost = proxy.loseNextReply('set', { path: `${path}/t`, cut: true });
  const decision = coordinate(session, path, 1, { sites: ['a', 'b'], id: 't' });
  await lost;
  await until(() => sites.every(({ decisions }) => decisions.length > 0));
  proxy.heal();
  expect(await decision).toEqual({ id: 't', outcome: 'commit' });
  for (const { calls } of sites) expect(calls).toEqual(['prepare', 'commit']);
  await until(() => finished(session, path));
});

it('commits once, whichever write loses its reply', async () => {
  const writes = [
    ['coordinator', 'create', 'coordinators/t'],
    ['coordinator', 'create', 't'],
    ['coordinator', 'delete', 'coordinators/t'],
    ['site', 'create', 't/site-a'],
    ['site', 'create', 't/vote-a'],
    ['site', 'set', 't/vote-a'],
    ['site', 'delete', 't/vote-a'],
    ['site', 'delete', 't/site-a'],
  ] as const;
  const observer = await open();
  const runs = writes.map(async ([victim, command, node]) => {
    const [path, proxy] = [uniquePath(), await server.proxy()];
    await observer.create(`${path}/coordinators`, '', { parents: true });
    const via = (role: string): Promise<Session> => open(role === victim ? proxy.connectString : undefined);
    const a = site(await via('site'), path, 'a');
    const lost = proxy.loseNextReply(command, { path: `${path}/${node}` });
    const { outcome } = await coordinate(await via('coordinator'), path, 1, { sites: ['a'], id: 't' });
    await lost;
    await until(async () => a.decisions.length > 0 && (await finished(observer, path)));
    expect([node, outcome, a.calls, a.errors]).toEqual([node, 'commit', ['prepare', 'commit'], []]);
  });
  await Promise.all(runs);
});

it('commits everywhere when the coordinator dies after the votes, and a site after its own', async () => {
  const [path, proxy, observer] = [uniquePath(), await server.proxy(), await open()];
  const [coordinator, doomed] = [await open(proxy.connectString), await open()];
  const [first, b] = [site(doomed, path, 'a', { commit: () => NEVER }), site(await open(), path, 'b')];
  const lost = proxy.loseNextRequest('set', { path: `${path}/t`, cut: true });
  const unknown = coordinate(coordinator, path, 1, { sites: ['a', 'b'], id: 't' }).catch((error: unknown) => error);
  await lost;
  await Promise.all([coordinator.close(), doomed.close()]);
  expect(await unknown).toMatchObject({ name: 'OutcomeUnknownError', id: 't' });
  // This stands for the expiry of its session, which is long so that it cannot come too early.
  await observer.delete(`${path}/coordinators/t`);
  await until(() => b.decisions.length > 0);

  const second = site(await open(), path, 'a');
  await until(async () => second.decisions.length > 0 && (await finished(observer, path)));
  expect([first.calls, second.calls, b.calls]).toEqual([['prepare'], ['commit'], ['prepare', 'commit']]);
});

/** Cuts the session off after the server has answered `step` of its requests. Its nodes stay until it expires. */
function killAfter(step: number, session: Session, proxy: FaultProxy): () => number {
  let answered = 0;
  const count = (message: unknown): void => {
    if ((message as { sessionId?: string }).sessionId !== session.id || ++answered !== step) return;
    proxy.cut();
    void session.close();
  };
  subscribe('rxkeeper:request', count);
  return () => (unsubscribe('rxkeeper:request', count), answered);
}

it.each(['coordinator', 'site'])('all sites agree with the %s killed after each request in turn', async (victim) => {
  const [steady, heir] = [await open(), await open()];
  const run = async (step: number): Promise<{ requests: number; outcome?: string }> => {
    const [path, proxy] = [uniquePath(), await server.proxy()];
    await steady.create(`${path}/coordinators`, '', { parents: true });
    const doomed = await open(proxy.connectString, step === Infinity ? 30_000 : 4_000);
    const lives = [site(victim === 'site' ? doomed : heir, path, 'a')];
    const b = site(steady, path, 'b');
    const stop = killAfter(step, doomed, proxy);
    // On a busy machine the short session may also expire by itself.
    const restart = (): unknown => victim === 'site' && lives.push(site(heir, path, 'a'));
    doomed.state$.subscribe({ complete: restart, error: restart });
    const reported = await coordinate(victim === 'site' ? steady : doomed, path, 1, {
      sites: ['a', 'b'],
      id: 't',
    }).then(
      ({ outcome }) => [outcome],
      (error: unknown) => (expect([victim, error]).toMatchObject(['coordinator', { id: 't' }]), []),
    );
    await until(() => finished(steady, path), { intervalMs: 100 });

    const calls = [lives.flatMap((life) => life.calls), b.calls];
    const outcomes = [...new Set([...reported, ...calls.flat().filter((call) => call !== 'prepare')])];
    expect([step, outcomes.slice(1), b.errors]).toEqual([step, [], []]);
    for (const own of calls) {
      if (outcomes[0] === 'commit') expect([step, own[0]]).toEqual([step, 'prepare']);
      expect([step, own.at(-1)]).not.toEqual([step, 'prepare']);
    }
    return { requests: stop(), outcome: outcomes[0] };
  };
  const { requests } = await run(Infinity);
  // A few more, as the number of listings varies from run to run.
  const results = await Promise.all(Array.from({ length: requests + 3 }, (_, at) => run(at + 1)));
  // An early death of the coordinator begins nothing. After a later one, the sites have voted before its session expires.
  const early = victim === 'site' ? 'abort' : undefined;
  expect(results.map(({ outcome }) => outcome)).toEqual(expect.arrayContaining([early, 'commit']));
});

it("by the server's counters, requests grow linearly with the sites and no watch is left", async () => {
  const ROUNDS = 3;
  const requestsPerSite = async (count: number): Promise<number> => {
    const [path, session] = [uniquePath(), await open()];
    await session.create(`${path}/coordinators`, '', { parents: true });
    const names = Array.from({ length: count }, (_, at) => `s${at}`);
    const before = (await server.metrics()).watch_count ?? NaN;
    const sites = await Promise.all(names.map(async (name) => site(await open(), path, name)));
    const oneWatchPerSite = async (): Promise<boolean> => (await server.metrics()).watch_count === before + count;
    await until(oneWatchPerSite);
    const { requests } = await server.traffic(async () => {
      for (let round = 1; round <= ROUNDS; round++) {
        await coordinate(session, path, round, { sites: names });
        await until(() => sites.every(({ decisions }) => decisions.length === round));
      }
      await until(oneWatchPerSite);
    });
    return requests / ROUNDS / count;
  };
  await until(async () => (await server.metrics()).watch_count === 0);
  const [few, many] = [await requestsPerSite(4), await requestsPerSite(32)];
  // With each site reading each vote, 32 sites would add 28 requests per site.
  expect(many).toBeLessThan(few + 7);
});

it('beside 1 000 open transactions, a site that is not named adds at most 5 requests to each new one', async () => {
  const [ROUNDS, path, session] = [30, uniquePath(), await open()];
  await session.create(`${path}/coordinators`, '', { parents: true });
  const record = '{"version":1,"guid":"g","sites":["absent"]}\n1';
  await Promise.all(Array.from({ length: 1000 }, (_, at) => session.create(`${path}/open-${at}`, record)));
  const [named, outsider] = [await open(), await open()];
  const [a] = [site(named, path, 'a'), site(outsider, path, 'outsider')];
  await until(async () => ((await server.metrics()).watch_count ?? 0) > 2000);

  const traffic = await server.traffic(async () => {
    for (let round = 0; round < ROUNDS; round++) await coordinate(session, path, round, { sites: ['a'] });
    await until(() => a.decisions.length === ROUNDS);
  });
  expect(traffic.requestsOf(outsider.id) / ROUNDS).toBeLessThanOrEqual(5);
});
