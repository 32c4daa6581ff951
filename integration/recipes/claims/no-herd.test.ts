import type { Observable } from 'rxjs';
import { type Claim, contendersOf, leadership, lock, readLock, semaphore, type Session, writeLock } from 'rxkeeper';
import { sessionKey, type Traffic, uniquePath, until, useServer } from '../../support/server';
import { openInTurn } from './stages';
import { Trace } from './trace';

const server = useServer();
const sessions: Session[] = [];
afterEach(() => Promise.all(sessions.splice(0).map((session) => session.close())));

/** So long that neither a heartbeat nor a ping falls into a count. */
const QUIET_MS = 600_000;

/** A holder and those behind it, each with a session of its own, once they have nothing more to send. */
async function lineOf(
  length: number,
  contend: (session: Session, path: string, place: number) => Observable<Claim>,
  sessionTimeoutMs = QUIET_MS,
) {
  const path = uniquePath();
  const own = await Promise.all(
    Array.from({ length }, () => openInTurn({ servers: server.connectString, sessionTimeoutMs })),
  );
  sessions.push(...own);
  const traces: Trace[] = [];
  for (const session of own)
    traces.push(await new Trace(contend(session, path, traces.length)).says(traces.length ? 'waiting' : 'held'));
  await watches(own[0], traces[0].lease.path);
  await settled(own.slice(1));
  return { own, traces };
}

/** A holder's last request is the watch on its own node. */
function watches(session: Session, node: string): Promise<unknown> {
  return until(async () => (await server.watchers()).get(node)?.includes(sessionKey(session.id)));
}

/** A session's requests are answered in order, so after this its earlier ones are in the counts. */
function settled(some: Session[]): Promise<unknown> {
  return Promise.all(some.map((session) => session.exists('/')));
}

async function release(
  { own, traces }: Awaited<ReturnType<typeof lineOf>>,
  andThen?: () => Promise<unknown>,
): Promise<Traffic> {
  return server.traffic(async () => {
    traces[0].leave();
    await traces[1].says('held');
    await watches(own[1], traces[1].lease.path);
    await andThen?.();
  });
}

const requestsByPlace = (traffic: Traffic, own: Session[]) => own.map(({ id }) => traffic.requestsOf(id));

const busy = (traffic: Traffic, own: Session[]) =>
  own.flatMap(({ id }, place) => (traffic.requestsOf(id) ? [place] : []));

test('a release costs the same three requests with 50 waiters as with 2', async () => {
  for (const waiters of [2, 50]) {
    const line = await lineOf(waiters + 1, (session, path) => lock(session, path));
    const traffic = await release(line);
    // The delete, the next holder's listing and its watch. The former holder hears of its own node too.
    expect([traffic.requests, traffic.watchEvents, busy(traffic, line.own)]).toEqual([3, 2, [0, 1]]);
  }
});

test('50 idle waiters send nothing but pings', async () => {
  const { own } = await lineOf(51, (session, path) => lock(session, path), 9000);
  const waiters = own.slice(1).map(({ id }) => sessionKey(id));
  const before = await server.connections();
  const traffic = await server.traffic(async () => {
    await until(
      async () => {
        const now = await server.connections();
        return waiters.every((id) => now.get(id)!.received > before.get(id)!.received);
      },
      { intervalMs: 200 },
    );
  });
  expect(busy(traffic, own.slice(1))).toEqual([]);
  expect(traffic.watchEvents).toBe(0);
});

test("with 100 candidates the leader's exit wakes one", async () => {
  const line = await lineOf(100, (session, path) => leadership(session, path));
  const traffic = await release(line);
  expect([traffic.requests, traffic.watchEvents, busy(traffic, line.own)]).toEqual([3, 2, [0, 1]]);
  expect(line.traces.filter(({ last }) => last === 'waiting')).toHaveLength(98);
});

test("a writer's release wakes the 10 readers behind it, and nobody beyond the next writer", async () => {
  const line = await lineOf(22, (session, path, place) => (place % 11 === 0 ? writeLock : readLock)(session, path));
  const readers = line.traces.slice(1, 11);
  const traffic = await release(line, () =>
    Promise.all(readers.map(async (reader, at) => watches(line.own[at + 1], (await reader.says('held')).lease.path))),
  );
  expect(requestsByPlace(traffic, line.own)).toEqual([1, ...Array(10).fill(2), ...Array(11).fill(0)]);
});

test("with 30 waiters a semaphore's release admits one, and moves the next to the front", async () => {
  const line = await lineOf(31, (session, path) => semaphore(session, path, { permits: 1 }));
  const { path } = line.traces[0].lease;
  const locks = path.replace(/leases\/.*/, 'locks');
  const names = await line.own[0].children(locks);
  const thirdsLock = `${locks}/${contendersOf(names)[1].name}`;
  const traffic = await release(line, async () => {
    await watches(line.own[2], thirdsLock);
    await settled([line.own[2]]);
  });
  // The third's count includes the request of `settled`.
  expect(requestsByPlace(traffic, line.own)).toEqual([1, 3, 7, ...Array(28).fill(0)]);
  expect(line.traces.filter(({ last }) => last === 'waiting')).toHaveLength(29);
});
