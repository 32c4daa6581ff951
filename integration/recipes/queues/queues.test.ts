import { bytes, connect, type Session } from '@rxkeeper/core';
import {
  deadItems,
  enqueue,
  enqueueAll,
  priorityQueueItems,
  processItems,
  type QueueItem,
  queueCounts,
  queueItems,
  redrive,
  watchQueueSize,
} from '@rxkeeper/queues';
import { firstValueFrom, type Observable, take, toArray } from 'rxjs';
import { uniquePath, until, useServer } from '../../support/server';

const server = useServer();
const sessions: Session[] = [];

function open(servers = server.connectString, sessionTimeoutMs = 40_000): Session {
  sessions.push(connect({ servers, sessionTimeoutMs, connectTimeoutMs: 60_000 }));
  return sessions.at(-1)!;
}

function collect<T>(source: Observable<T>): T[] {
  const seen: T[] = [];
  source.subscribe({ next: (value) => seen.push(value), error: () => undefined });
  return seen;
}

const drain = <T>(item$: Observable<QueueItem<T>>, count: number): Promise<T[]> =>
  firstValueFrom(
    item$.pipe(
      processItems((value) => [value]),
      take(count),
      toArray(),
    ),
  );
const size = (session: Session, path: string): Promise<number> => firstValueFrom(watchQueueSize(session, path));
const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

describe('on a real server', () => {
  afterAll(() => Promise.all(sessions.map((session) => session.close())));

  test.concurrent('calls arrive in order into a missing folder, with and without maxSize', async () => {
    const [session, path] = [open(), `${uniquePath()}/deep/queue`];
    await Promise.all(upTo(200).map((n) => enqueue(session, path, n, n % 50 === 3 ? { maxSize: 200 } : {})));
    expect(await drain(queueItems(session, path, { prefetch: 32 }), 200)).toEqual(upTo(200));
  });

  test.concurrent('so do the first delayed calls, among others that need no new folder', async () => {
    const [session, path] = [open(), uniquePath()];
    const isDelayed = (n: number): boolean => n % 10 === 1;
    const ids = await Promise.all(upTo(200).map((n) => enqueue(session, path, n, isDelayed(n) ? { delayMs: 1 } : {})));
    const names = await session.children(`${path}/claims/delayed`);
    const arrived = names.toSorted((a, b) => Number(a.slice(-10)) - Number(b.slice(-10)));
    expect(arrived.map((name) => ids.findIndex((id) => name.includes(id)))).toEqual(upTo(200).filter(isDelayed));
  });

  test.concurrent('the largest item that can be enqueued still fits into dead/', async () => {
    const [session, path] = [open(), uniquePath()];
    const refusal = await enqueue(session, path, Buffer.alloc(2 ** 20), { codec: bytes }).catch(String);
    const data = Buffer.alloc(Number(/can have (\d+)/.exec(refusal)?.[1]), '{');
    await enqueue(session, path, data, { codec: bytes });
    collect(queueItems(session, path, { onInvalid: () => undefined }));
    await until(async () => (await size(session, path)) === 0);
    const [name] = await session.children(`${path}/dead`);
    expect((await session.get(`${path}/dead/${name}`)).data.equals(data)).toBe(true);
  });

  test.concurrent.each([
    [queueItems, ['first', 'plain', 'urgent', 'plain urgent']],
    [priorityQueueItems, ['urgent', 'plain urgent', 'first', 'plain']],
  ])('%p orders its own items and those that zkCli would make', async (items, expected) => {
    const [session, path] = [open(), uniquePath()];
    const mode = 'persistent-sequential';
    await enqueue(session, path, 'first');
    await session.create(`${path}/queue-`, '"plain"', { mode });
    await enqueue(session, path, 'urgent', { priority: 5 });
    await session.create(`${path}/queue-07`, '"plain urgent"', { mode });
    expect(await drain(items(session, path), 4)).toEqual(expected);
  });

  test.concurrent('an item that always fails is delivered maxAttempts times, and is then dead', async () => {
    const [session, path] = [open(), uniquePath()];
    const id = await enqueue(session, path, 'a');
    const onError = jest.fn();
    const fail = processItems(() => Promise.reject(new Error('no')), { onError, retryDelayMs: 0 });
    collect(queueItems(session, path, { maxAttempts: 3 }).pipe(fail));
    await until(async () => (await size(session, path)) === 0);
    expect(onError).toHaveBeenCalledTimes(3);
    expect(await session.children(`${path}/dead`)).toEqual([`${id}-queue-50-0000000000`]);
  });

  test.concurrent('delayed items wait, back off, die with a reason, and are redriven', async () => {
    const [session, path] = [open(), uniquePath()];
    const ids = await enqueueAll(session, path, ['a', 'b'], { delayMs: 100, priority: 7 });
    await enqueue(session, path, 'much later', { delayMs: 40 * 24 * 3600_000 });
    const [onDead, onError] = [jest.fn(), jest.fn()];
    const fail = processItems((_, { attempt }) => Promise.reject(new Error(`try ${attempt}`)), { onError });
    const consumer = queueItems(session, path, { maxAttempts: 3, backoff: { delayMs: 10 }, onDead })
      .pipe(fail)
      .subscribe();
    await until(() => onDead.mock.calls.length === 2);
    consumer.unsubscribe();
    expect(await queueCounts(session, path)).toEqual({ ready: 0, claimed: 0, delayed: 1, dead: 2 });
    const dead = await deadItems(session, path);
    expect(dead.map(({ id }) => id).sort()).toEqual(ids.sort());
    expect(dead).toMatchObject(ids.map(() => ({ attempts: 3, reason: 'try 3' })));
    expect(await redrive(session, path)).toBe(2);
    expect((await drain(queueItems(session, path, { maxAttempts: 1 }), 2)).sort()).toEqual(['a', 'b']);
  });

  test.concurrent('a redrive that may not delete in dead/ leaves no copy in the queue', async () => {
    const [session, path] = [open(), uniquePath()];
    await enqueue(session, path, 'a');
    await (await firstValueFrom(queueItems(session, path, { maxAttempts: 1 }))).release({ error: 'no' });
    await session.setAcl(`${path}/dead`, [{ scheme: 'world', id: 'anyone', permissions: ['read'] }]);
    await expect(redrive(session, path)).rejects.toMatchObject({ code: 'NO_AUTH' });
    expect(await queueCounts(session, path)).toEqual({ ready: 0, claimed: 0, delayed: 0, dead: 1 });
  });

  test.concurrent('an ack that is not awaited gets out ahead of close()', async () => {
    const [session, other, path] = [open(), open(), uniquePath()];
    await enqueueAll(other, path, upTo(5));
    const items = await firstValueFrom(queueItems(session, path, { prefetch: 5 }).pipe(take(5), toArray()));
    await Promise.allSettled([...items.map((item) => item.ack()), session.close()]);
    expect(await queueCounts(other, path)).toMatchObject({ ready: 0, claimed: 0 });
  });

  test.concurrent('lost replies to an enqueue and a claim leave one item and one claim', async () => {
    const [proxy, path] = [await server.proxy(), uniquePath()];
    await open().create(`${path}/claims`, '', { parents: true });
    const session = open(proxy.connectString);
    const [, id] = await Promise.all([proxy.loseNextReply('create', { path }), enqueue(session, path, 'a')]);
    const [item] = await Promise.all([
      firstValueFrom(queueItems(session, path)),
      proxy.loseNextReply('create', { path }),
    ]);
    const names = [`${id}-queue-50-0000000001`];
    expect([item.id, item.isValid(), await session.children(`${path}/claims`)]).toEqual([id, true, names]);
    await Promise.all([proxy.loseNextReply('delete', { path }), item.ack()]);
    expect([await session.children(path), await session.children(`${path}/claims`)]).toEqual([['claims'], []]);
  });

  test.concurrent('a release whose reply is lost leaves the next consumer its claim', async () => {
    const [proxy, path, other] = [await server.proxy(), uniquePath(), open()];
    await enqueue(other, path, 'a');
    const item = await firstValueFrom(queueItems(open(proxy.connectString), path));
    const lost = proxy.loseNextReply('delete', { path, cut: true });
    const released = item.release();
    await Promise.all([lost, firstValueFrom(queueItems(other, path))]);
    proxy.heal();
    await released;
    const [name] = await other.children(`${path}/claims`);
    expect((await other.exists(`${path}/claims/${name}`))?.ephemeralOwner).toBe(other.id);
  });

  test.concurrent('an ack and a release made while disconnected take effect on reconnection', async () => {
    const [proxy, path, other] = [await server.proxy(), uniquePath(), open()];
    for (const value of 'ab') await enqueue(other, path, value);
    const [a, b] = await firstValueFrom(
      queueItems(open(proxy.connectString), path, { prefetch: 2 }).pipe(take(2), toArray()),
    );
    proxy.cut();
    await until(() => a!.signal.aborted);
    const settled = Promise.all([a!.ack(), b!.release()]);
    proxy.heal();
    await settled;
    expect([await drain(queueItems(other, path), 1), await size(other, path)]).toEqual([['b'], 0]);
  });

  test.concurrent('a consumer that is cut off silently is told before another gets its item', async () => {
    const [proxy, path, other] = [await server.proxy(), uniquePath(), open()];
    await enqueue(other, path, 'a');
    const item = await firstValueFrom(queueItems(open(proxy.connectString, 8_000), path));
    proxy.blackHole();
    const again = await firstValueFrom(queueItems(other, path));
    expect([again.id, item.isValid(), item.signal.aborted]).toEqual([item.id, false, true]);
    await expect(item.ack()).rejects.toMatchObject({ code: 'SESSION_EXPIRED' });
    await item.release();
    expect(await size(other, path)).toBe(1);
  });

  test.concurrent('the first of ack and release decides', async () => {
    const [session, path] = [open(), uniquePath()];
    await enqueue(session, path, 'a');
    const first = await firstValueFrom(queueItems(session, path));
    await Promise.all([first.release(), first.release()]);
    const second = await firstValueFrom(queueItems(session, path));
    await first.release();
    await expect(first.ack()).rejects.toMatchObject({ code: 'LEASE_LOST' });
    expect(await session.children(`${path}/claims`)).toHaveLength(1);
    await Promise.all([second.ack(), second.ack(), second.release()]);
    expect([second.isValid(), await size(session, path)]).toEqual([false, 0]);
  });

  test.concurrent('a promise handler may ack its item itself', async () => {
    const [session, path] = [open(), uniquePath()];
    await enqueue(session, path, 'a');
    const result$ = queueItems(session, path).pipe(processItems((value, item) => item.ack().then(() => value)));
    expect([await firstValueFrom(result$), await size(session, path)]).toEqual(['a', 0]);
  });

  test.concurrent.each(['unsubscription', 'close'])(
    'a promise handler keeps its claim past %s until it settles',
    async (end) => {
      const [session, other, path] = [open(), open(), uniquePath()];
      await enqueue(other, path, 'a');
      const running: { signal: AbortSignal; finish(): void }[] = [];
      const subscription = queueItems(session, path)
        .pipe(processItems((_, { signal }) => new Promise<void>((finish) => running.push({ signal, finish }))))
        .subscribe({ error: () => undefined });
      const handler = await until(() => running[0]);
      if (end === 'close') void session.close();
      else subscription.unsubscribe();
      expect(handler.signal.aborted).toBe(true);

      const taken = collect(queueItems(other, path));
      await until(async () => [...(await server.watchers())].some(([node]) => node.startsWith(`${path}/claims/`)));
      await other.sync(path);
      expect(taken).toEqual([]);
      handler.finish();
      expect((await until(() => taken[0])).value).toBe('a');
    },
  );
});
