import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import {
  type Acl,
  enqueue,
  enqueueAll,
  lockHeld,
  processItems,
  queueCounts,
  queueItems,
  type Session,
  updateConfig,
  watchChildren,
  watchData,
  withLock,
} from 'rxkeeper';
import { catchUp } from 'rxkeeper/toolkit';
import { firstValueFrom, type Observable } from 'rxjs';
import { testOnWire } from '../../support/driver';
import { uniquePath, until, useServer } from '../../support/server';
import { useSessions } from '../../support/sessions';
import { restartWithCounters } from '../claims/snapshot';

const open = useSessions();
const times = <T>(count: number, make: (n: number) => T): T[] => Array.from({ length: count }, (_, n) => make(n));

/** The values of a stream, and its error as the last. */
function record(source$: Observable<unknown>): unknown[] {
  const seen: unknown[] = [];
  source$.subscribe({ next: (value) => seen.push(value), error: (error) => seen.push(error) });
  return seen;
}

describe('a server with limits', () => {
  const server = useServer({
    systemProperties: {
      'jute.maxbuffer': '262144',
      'zookeeper.enforceQuota': 'true',
      'zookeeper.enableEagerACLCheck': 'true',
    },
  });

  it('closes the connection on a large value only a few times, and the session goes on', async () => {
    const session = open(server.connectString);
    const held = record(lockHeld(session, uniquePath()));
    await until(() => held.at(-1));
    const path = uniquePath();
    await expect(enqueue(session, path, 'x'.repeat(300_000))).rejects.toMatchObject({
      code: 'TOO_LARGE',
      message: expect.stringMatching(/jute\.maxbuffer.*maxRequestBytes/),
    });
    await enqueue(session, path, 'x'.repeat(200_000));
    await until(() => held.at(-1) === true);
    // Once at first, and after each of two losses.
    expect(held.filter(Boolean).length).toBeLessThanOrEqual(3);
  });

  it("renews a holder's lease in a folder that is over its quota, on a node that it may not write", async () => {
    const [path, admin, session] = [
      uniquePath(),
      open(server.connectString),
      open(server.connectString, { sessionTimeoutMs: 6000 }),
    ];
    await admin.create(path, 'ballast');
    await withLock(
      session,
      path,
      async (lease) => {
        const readOnly: Acl[] = [{ scheme: 'world', id: 'anyone', permissions: ['read'] }];
        const quota = `/zookeeper/quota${path}`;
        await admin.create(`${quota}/zookeeper_limits`, 'count=-1,bytes=-1=;byteHardLimit=1', { parents: true });
        await admin.create(`${quota}/zookeeper_stats`, 'count=0,bytes=0');
        await expect(admin.set(lease.path, '')).rejects.toMatchObject({ code: 'QUOTA_EXCEEDED' });
        await admin.setAcl(lease.path, readOnly);
        // Without a heartbeat that counts, the lease ends before the fourth.
        const writes = async () => (await server.metrics()).cnt_updatelatency!;
        const before = await writes();
        await until(async () => !lease.isValid() || (await session.get(lease.path), (await writes()) >= before + 4), {
          intervalMs: 100,
        });
        expect(lease.isValid()).toBe(true);
      },
      { id: 'a holder' },
    );
  });

  it('tells the consumer of a queue that is full to its quota what to do, and loses nothing', async () => {
    const [path, session] = [uniquePath(), open(server.connectString)];
    const limits = `/zookeeper/quota${path}/zookeeper_limits`;
    await enqueueAll(session, path, [1, 2, 3, 4]);
    await session.create(`${path}/claims`);
    await session.create(limits, 'countHardLimit=6', { parents: true });
    await session.create(`/zookeeper/quota${path}/zookeeper_stats`, 'count=0,bytes=0');
    const value$ = queueItems(session, path, { prefetch: 4 }).pipe(processItems((value) => [value]));
    await expect(firstValueFrom(value$)).rejects.toMatchObject({
      code: 'QUOTA_EXCEEDED',
      message: expect.stringContaining('Raise the quota'),
    });
    await session.set(limits, 'countHardLimit=7');
    const values = record(value$);
    await until(() => values.length === 4);
    expect(values).toEqual([1, 2, 3, 4]);
  });

  testOnWire('keeps none of 5 000 watches that were each used once', async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    const watches = async () => [...(await server.watchers()).keys()].filter((each) => each.startsWith(path));
    await Promise.all(times(5000, (n) => firstValueFrom(watchData(session, `${path}/${n}`))));
    const kept = record(watchData(session, `${path}/kept`));
    await until(async () => kept.length > 0 && (await watches()).length === 1, { intervalMs: 200 });
    expect(await watches()).toEqual([`${path}/kept`]);
  });

  it.each([-(2 ** 31), -2])('takes versioned writes at version %i, and no heartbeat writes there', async (version) => {
    await restartWithCounters(server.zookeeper.servers[0]!, ['/wrapped'], 0, version);
    const session = open(server.connectString);
    await firstValueFrom(catchUp(session, '/wrapped'));
    await expect(session.set('/wrapped', '1', { version: version + 5 })).rejects.toMatchObject({ code: 'BAD_VERSION' });
    expect(await session.set('/wrapped', '1', { version })).toMatchObject({ version: version + 1 });
    await session.close();
  });
});

describe('a server that throttles', () => {
  const server = useServer({
    systemProperties: { 'zookeeper.throttled_op_wait_time': '2', 'zookeeper.request_throttle_max_requests': '5' },
  });

  /** Keeps 2 000 requests in flight, until `count` of `victim`'s have been throttled. */
  async function overload(noisy: Session, victim: Session, count: number): Promise<void> {
    let [throttled, sent] = [0, 0];
    const listen = (message: unknown): void => {
      const { sessionId, error } = message as Record<string, string>;
      if (sessionId === victim.id && error === 'THROTTLED') throttled++;
    };
    const ask = async (): Promise<void> => {
      while (throttled < count && sent++ < 500_000)
        await noisy.sync('/').catch((error) => expect(error.code).toBe('THROTTLED'));
    };
    subscribe('rxkeeper:request', listen);
    await Promise.all(times(2000, ask)).finally(() => unsubscribe('rxkeeper:request', listen));
    expect(throttled).toBeGreaterThanOrEqual(count);
  }

  it('kills no watch, and lets every release and update through in the end', async () => {
    const [path, noisy, session] = [uniquePath(), open(server.connectString), open(server.connectString)];
    await updateConfig(session, `${path}/count`, () => 0);
    const listings = record(watchChildren(session, `${path}/lock`));
    let overloaded = true;
    const load = overload(noisy, session, 30).finally(() => (overloaded = false));
    let rounds = 0;
    const work = async (): Promise<void> => {
      while (overloaded) {
        await withLock(session, `${path}/lock`, () => rounds++);
        await updateConfig<number>(session, `${path}/count`, (count) => count! + 1);
      }
    };
    await Promise.all([load, ...times(20, work)]);
    await until(() => (listings.at(-1) as string[]).length === 0);
    expect(String((await session.get(`${path}/count`)).data)).toBe(String(rounds));
    expect(listings.every(Array.isArray)).toBe(true);
  });

  it('gives each item of a queue to one consumer, once', async () => {
    const [path, noisy, session] = [uniquePath(), open(server.connectString), open(server.connectString)];
    const value$ = queueItems(session, path, { prefetch: 4, maxAttempts: 1 }).pipe(processItems((value) => [value]));
    const shares = times(4, () => record(value$));
    let [overloaded, count] = [true, 0];
    const load = overload(noisy, session, 30).finally(() => (overloaded = false));
    const produce = async (): Promise<void> => {
      while (overloaded) await enqueueAll(session, path, [count++, count++]);
    };
    await Promise.all([load, ...times(10, produce)]);
    await until(() => shares.flat().length >= count);
    expect((shares.flat() as number[]).sort((a, b) => a - b)).toEqual(times(count, (n) => n));
    expect(await queueCounts(session, path)).toEqual({ ready: 0, claimed: 0, delayed: 0, dead: 0 });
  });
});
