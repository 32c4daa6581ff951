import type { Observable } from 'rxjs';
import { type Claim, contendersOf, leadership, lock, readLock, semaphore, type Session, writeLock } from 'rxkeeper';
import { wireDriver } from 'rxkeeper/toolkit';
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
    Array.from({ length }, () => openInTurn({ servers: server.connectString, sessionTimeoutMs, driver: wireDriver })),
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

/** The requests of the first three in line, all requests, and the events, which the former holder has one of. */
async function handOver(line: Awaited<ReturnType<typeof lineOf>>): Promise<unknown> {
  // The first answer comes after the event, and the second after the listing that this caused.
  const traffic = await release(line, () => settled([line.own[2]]).then(() => settled([line.own[2]])));
  return [requestsByPlace(traffic, line.own.slice(0, 3)), traffic.requests, traffic.watchEvents];
}

/** The delete, and nothing from the next holder. The one behind it lists, and has those of `settled`. */
const HAND_OVER = [[1, 0, 3], 4, 3];

test('a release costs the same two requests with 50 waiters as with 2', async () => {
  for (const waiters of [2, 50])
    expect(await handOver(await lineOf(waiters + 1, (session, path) => lock(session, path)))).toEqual(HAND_OVER);
});

test('50 idle waiters behind the next in line send nothing but pings', async () => {
  const { own } = await lineOf(52, (session, path) => lock(session, path), 9000);
  const waiters = own.slice(2).map(({ id }) => sessionKey(id));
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
  expect(busy(traffic, own.slice(2))).toEqual([]);
  expect(traffic.watchEvents).toBe(0);
});

test("with 100 candidates the leader's exit wakes its successor and the next in line", async () => {
  const line = await lineOf(100, (session, path) => leadership(session, path));
  expect(await handOver(line)).toEqual(HAND_OVER);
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
  expect(requestsByPlace(traffic, line.own)).toEqual([1, 3, 6, ...Array(28).fill(0)]);
  expect(line.traces.filter(({ last }) => last === 'waiting')).toHaveLength(29);
});
