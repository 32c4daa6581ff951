import type { Observable } from 'rxjs';
import { type Claim, connect, leadership, lock, semaphore, type Session } from 'rxkeeper';
import { sessionKey, type Traffic, uniquePath, until, useServer } from '../support/server';
import { connected } from './stages';
import { Trace } from './trace';

const server = useServer();
const sessions: Session[] = [];
afterEach(() => Promise.all(sessions.splice(0).map((session) => session.close())));

/** So long that neither a heartbeat nor a ping falls into a count. */
const QUIET_MS = 600_000;

/** A holder and those behind it, each with a session of its own, once they have nothing more to send. */
async function lineOf(
  length: number,
  contend: (session: Session, path: string) => Observable<Claim>,
  sessionTimeoutMs = QUIET_MS,
) {
  const path = uniquePath();
  const own = Array.from({ length }, () => connect({ servers: server.connectString, sessionTimeoutMs }));
  sessions.push(...own);
  await Promise.all(own.map(connected));
  const traces: Trace[] = [];
  for (const session of own)
    traces.push(await new Trace(contend(session, path)).says(traces.length ? 'waiting' : 'held'));
  await watches(own[0], traces[0]);
  await settled(own.slice(1));
  return { own, traces };
}

/** A holder's last request is the watch on its own node. */
function watches(session: Session, holder: Trace): Promise<unknown> {
  return until(async () => (await server.watchers()).get(holder.lease.path)?.includes(sessionKey(session.id)));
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
    await watches(own[1], traces[1]);
    await andThen?.();
  });
}

const busy = (traffic: Traffic, own: Session[]) =>
  own.flatMap(({ id }, place) => (traffic.requestsOf(id) ? [place] : []));

test('a release costs the same three requests with 50 waiters as with 2', async () => {
  for (const waiters of [2, 50]) {
    const line = await lineOf(waiters + 1, lock);
    const traffic = await release(line);
    // The delete, the next holder's listing and its watch. The former holder hears of its own node too.
    expect([traffic.requests, traffic.watchEvents, busy(traffic, line.own)]).toEqual([3, 2, [0, 1]]);
  }
});

test('50 idle waiters send nothing but pings', async () => {
  const { own } = await lineOf(51, lock, 9000);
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
  expect(busy(traffic, own)).toEqual([0]);
  expect(traffic.watchEvents).toBe(0);
});

test("with 100 candidates the leader's exit wakes one", async () => {
  const line = await lineOf(100, leadership);
  const traffic = await release(line);
  expect([traffic.requests, traffic.watchEvents, busy(traffic, line.own)]).toEqual([3, 2, [0, 1]]);
  expect(line.traces.filter(({ last }) => last === 'waiting')).toHaveLength(98);
});

test("with 30 waiters a semaphore's release admits one, and moves the next to the front", async () => {
  const line = await lineOf(31, (session, path) => semaphore(session, path, { permits: 1 }));
  const third = sessionKey(line.own[2].id);
  const watchesItsOwnLock = async () => {
    for (const [path, watchers] of await server.watchers()) {
      if (watchers.includes(third) && (await line.own[0].exists(path))?.ephemeralOwner === line.own[2].id) return true;
    }
    return false;
  };
  const traffic = await release(line, () => until(watchesItsOwnLock));
  expect(busy(traffic, line.own)).toEqual([0, 1, 2]);
  expect(line.traces.filter(({ last }) => last === 'waiting')).toHaveLength(29);
});
