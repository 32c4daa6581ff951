// How queues scale with their consumers. These run in this process, as they are about requests and waiting, not CPU.
import { setTimeout as sleep } from 'node:timers/promises';
import { merge, of } from 'rxjs';
import { connect, enqueue, enqueueAll, processItems, queueItems, type Session } from 'rxkeeper';
import { startFaultProxy } from 'rxkeeper/testing';
import { traffic, until } from '../support/server';
import type { Arena, Entry, Measurement } from './arena';
import { rateOf, rounded, show, times } from './figures';

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/** A new queue, and a session on each of `addresses`. */
async function onQueue<T>(
  { session }: Arena,
  addresses: readonly string[],
  use: (path: string, sessions: Session[]) => Promise<T>,
): Promise<T> {
  const path = await session.create('/queue');
  const sessions = addresses.map((servers) => connect({ servers, sessionTimeoutMs: 40_000 }));
  await Promise.all(sessions.map((it) => it.exists('/')));
  const result = await use(path, sessions);
  await Promise.all(sessions.map((it) => it.close()));
  await session.delete(path, { recursive: true });
  return result;
}

/** Starts a consumer with `prefetch: 1` on each session. */
function consume(sessions: readonly Session[], path: string, handle: (value: number) => void): { unsubscribe(): void } {
  const work = processItems((value: number) => of(handle(value)));
  return merge(...sessions.map((it) => queueItems<number>(it, path).pipe(work))).subscribe();
}

/** Enqueues the time, `count` times. */
async function trickle(session: Session, path: string, count: number, gapMs: number): Promise<void> {
  const start = performance.now();
  const calls: Promise<unknown>[] = [];
  for (const index of upTo(count)) {
    await sleep(Math.max(0, start + index * gapMs - performance.now()));
    calls.push(enqueue(session, path, performance.now()));
  }
  await Promise.all(calls);
}

/** By the server's counters. While items trickle in, the producer's requests count too. */
function requestsPerItem(arena: Arena, consumers: number, kind: 'trickle' | 'backlog'): Promise<number> {
  const { server, session } = arena;
  return onQueue(arena, Array<string>(consumers).fill(server.address), async (path, sessions) => {
    const [warmUp, count] = kind === 'trickle' ? [80, 200] : [0, 1500];
    let handled = 0;
    const start = (): { unsubscribe(): void } => consume(sessions, path, () => handled++);
    let consuming = kind === 'trickle' ? start() : undefined;
    await (consuming ? trickle(session, path, warmUp, 10) : enqueueAll(session, path, upTo(count)));
    await until(() => handled === warmUp);
    const { requests } = await traffic(server, async () => {
      if (consuming) await trickle(session, path, count, 10);
      else consuming = start();
      await until(() => handled === warmUp + count, { timeoutMs: 120_000 });
    });
    consuming?.unsubscribe();
    return requests / count;
  });
}

/** The longest wait of some items, while the consumer numbered `victim` of four is black-holed. */
async function longestWait(arena: Arena, victim: number | undefined): Promise<number> {
  const { server, session } = arena;
  const proxy = await startFaultProxy(server.address);
  const addresses = upTo(4).map((index) => (index === victim ? proxy.connectString : server.address));
  return onQueue(arena, addresses, async (path, sessions) => {
    const waits: number[] = [];
    const consuming = consume(sessions, path, (sentAt) => waits.push(performance.now() - sentAt));
    await trickle(session, path, 5, 20);
    await until(() => waits.length === 5);
    await sleep(200);
    proxy.blackHole();
    await trickle(session, path, 8, 100);
    await until(() => waits.length === 13);
    proxy.heal();
    consuming.unsubscribe();
    return Math.max(...waits.slice(5));
  }).finally(() => proxy.stop());
}

/** The requests for `count` items that one call enqueues and one consumer drains, and the time of the drain. */
function inBulk(arena: Arena, count: number, delayed = 0): Promise<{ filling: number; draining: number; ms: number }> {
  const { server } = arena;
  return onQueue(arena, [server.address], async (path, [session]) => {
    await enqueueAll(session, path, upTo(delayed), { delayMs: 3_600_000 });
    const filling = (await traffic(server, () => enqueueAll(session, path, upTo(count)))).requests;
    let [handled, ms] = [0, 0];
    const { requests } = await traffic(server, async () => {
      const start = performance.now();
      const work = processItems(() => of(++handled === count && (ms = performance.now() - start)));
      const consuming = queueItems(session, path, { prefetch: 64 }).pipe(work).subscribe();
      await until(() => handled === count);
      consuming.unsubscribe();
    });
    return { filling, draining: requests / count, ms };
  });
}

function row(work: string, small: number, large: number, of: string): string[] {
  return [work, rounded(small), rounded(large), times(large / small, of)];
}

export const QUEUES: Record<string, Measurement> = {
  async 'queue-requests'(arena) {
    const rows: string[][] = [];
    for (const kind of ['trickle', 'backlog'] as const) {
      const few = await requestsPerItem(arena, 4, kind);
      for (const consumers of [32, 64]) {
        const work = `4 and ${consumers} consumers, ${kind === 'trickle' ? 'at 100 items a second' : 'with a backlog'}`;
        rows.push(
          row(`${work} (requests per item)`, few, await requestsPerItem(arena, consumers, kind), 'the requests'),
        );
      }
    }
    return rows;
  },

  async 'queue-stuck'(arena) {
    const [healthy, stuck] = [await longestWait(arena, undefined), [] as number[]];
    for (const victim of upTo(4)) stuck.push(await longestWait(arena, victim));
    const work = 'longest wait among 4 consumers, and with any one black-holed (ms)';
    return [[work, rounded(healthy), rounded(Math.max(...stuck)), `${rounded(Math.max(...stuck) - healthy)} ms more`]];
  },

  async 'queue-bulk'(arena) {
    const [small, large, beside] = [
      await inBulk(arena, 1000),
      await inBulk(arena, 10_000),
      await inBulk(arena, 10_000, 10_000),
    ];
    return [
      row('`enqueueAll` of 1 000 and of 10 000 items (requests)', small.filling, large.filling, 'the requests'),
      row('draining them at `prefetch: 64` (requests per item)', small.draining, large.draining, 'the requests'),
      row('draining 10 000, alone and beside 10 000 delayed ones (ms)', large.ms, beside.ms, 'the time'),
    ];
  },

  async 'queue-consumers'(arena, rounds) {
    const entries = [1, 8].map((count): Entry => ({
      who: 'rxkeeper',
      work: 'drain',
      numbers: [300 * count, 30_000, 4, count, 20, 1],
    }));
    const [one, eight] = (await arena.interleave(entries, Math.ceil(rounds / 3))).map(rateOf);
    const work = '1 and 8 consumers, `prefetch: 4`, with a handler that waits 20 ms (/s)';
    return [[work, show(one), show(eight), times(eight.value / one.value, 'the rate')]];
  },
};
