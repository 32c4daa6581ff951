import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, lastValueFrom, merge, of, takeWhile } from 'rxjs';
import * as rxkeeper from 'rxkeeper';
import { nativeDriver } from 'rxkeeper/native';
import { checkingItems, contend, inParallel, Quota, serve, SESSION_TIMEOUT_MS, succeed } from './serve';

const { connect, enqueue, leadership, priorityQueueItems, processItems, queueItems, watchData, withLock } = rxkeeper;

const driver = process.argv[2] === 'native' ? nativeDriver : undefined;

async function withSessions(
  servers: string,
  count: number,
  use: (sessions: rxkeeper.Session[]) => Promise<number[]>,
  sessionTimeoutMs = SESSION_TIMEOUT_MS,
): Promise<number[]> {
  const sessions = Array.from({ length: count }, () => connect({ servers, sessionTimeoutMs, driver }));
  await Promise.all(sessions.map((session) => session.exists('/')));
  const result = await use(sessions);
  await Promise.all(sessions.map((session) => session.close()));
  return result;
}

/** The heap after a tenth of the steps, and after all of them. */
async function heapOver(count: number, step: (n: number) => Promise<unknown>): Promise<number[]> {
  const heaps: number[] = [];
  for (let n = 1; n <= count; n++) {
    await step(n);
    if (n !== count / 10 && n !== count) continue;
    global.gc!();
    global.gc!();
    heaps.push(process.memoryUsage().heapUsed);
  }
  return heaps;
}

void serve({
  lock: (servers, path, cycles, limitMs, contenders) =>
    withSessions(servers, contenders, (sessions) =>
      contend(
        sessions.map((session) => (work) => withLock(session, path, work)),
        new Quota(cycles, limitMs),
      ),
    ),

  elect(servers, path, count, waitMs, sessionTimeoutMs) {
    const stand = (session: rxkeeper.Session) => {
      let resign!: () => void;
      const elected = new Promise<number>((resolve, reject) => {
        const candidacy = leadership(session, path).subscribe({
          next: ({ status }) => status === 'held' && resolve(performance.now()),
          error: reject,
        });
        resign = () => candidacy.unsubscribe();
      });
      return { elected, resign };
    };
    return withSessions(servers, 2, (both) => succeed((side) => stand(both[side]), count, waitMs), sessionTimeoutMs);
  },

  drain: (servers, path, items, limitMs, prefetch, consumers, handlerMs, priorities) =>
    withSessions(servers, consumers, async (sessions) => {
      await inParallel(items, 128, (n) => enqueue(sessions[0], path, n, { priority: n % priorities }));
      const check = checkingItems(items);
      const quota = new Quota(items, limitMs);
      const consume = (session: rxkeeper.Session) =>
        (priorities > 1 ? priorityQueueItems : queueItems)<number>(session, path, { prefetch }).pipe(
          processItems(
            (value) => {
              check(value);
              return handlerMs > 0 ? sleep(handlerMs) : of(undefined);
            },
            { onError: (error) => process.nextTick(() => Promise.reject(error)) },
          ),
        );
      await lastValueFrom(merge(...sessions.map(consume)).pipe(takeWhile(() => (quota.done++, quota.isOpen), true)));
      return quota.result;
    }),

  'heap-locks': (servers, path, count) =>
    withSessions(servers, 1, ([session]) => heapOver(count, () => withLock(session, path, () => undefined))),

  'heap-watches': (servers, path, count) =>
    withSessions(servers, 1, async ([session]) => {
      let heard: (version: number | undefined) => void = () => undefined;
      const data$ = watchData(session, path);
      const watch = data$.subscribe((node) => heard(node?.stat.version));
      await firstValueFrom(data$);
      const heaps = await heapOver(count, async (n) => {
        const [version] = await Promise.all([new Promise((resolve) => (heard = resolve)), session.set(path, `${n}`)]);
        if (version !== n) throw new Error(`The watch showed version ${String(version)}, not ${n}.`);
      });
      watch.unsubscribe();
      return heaps;
    }),
});
