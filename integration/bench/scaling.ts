// rxkeeper against itself.
import { setTimeout as sleep } from 'node:timers/promises';
import { filter, firstValueFrom, type Observable, share } from 'rxjs';
import { connect, type Session, watchGroup, watchTree } from 'rxkeeper';
import { traffic } from '../support/server';
import type { Arena, Entry, Measurement } from './arena';
import { inParallel } from './contestants/serve';
import { rateOf, show, times } from './figures';

const LIMIT_MS = 30_000;

function draining(items: number, { prefetch = 64, consumers = 1, handlerMs = 0, priorities = 1 }): Entry {
  return { who: 'rxkeeper', work: 'drain', numbers: [items, LIMIT_MS, prefetch, consumers, handlerMs, priorities] };
}

function costPerItem(kind: string, priorities: number): Measurement {
  return async (arena, rounds) => {
    const entries = [2000, 20_000].map((items) => draining(items, { priorities }));
    const [small, large] = (await arena.interleave(entries, Math.ceil(rounds / 3))).map(rateOf);
    const ratio = times(small.value / large.value, 'the cost per item');
    return [[`${kind} of 2 000 and of 20 000 items (/s)`, show(small), show(large), ratio]];
  };
}

/** What a watcher of `size` nodes sends, by the server's counters, when one is changed, one added and one removed. */
async function requestsFor(
  { server, session }: Arena,
  size: number,
  watch: (session: Session, path: string) => Observable<unknown>,
): Promise<number> {
  const path = await session.create('/watched');
  await inParallel(size, 128, (n) => session.create(`${path}/${n}`, '0'));
  const watcher = connect({ servers: server.address, sessionTimeoutMs: 600_000 });
  const change$ = watch(watcher, path).pipe(share({ resetOnRefCountZero: false }));
  await firstValueFrom(change$);
  const counted = await traffic(server, async () => {
    const changes = [() => session.set(`${path}/0`, '1'), () => session.create(`${path}/new`, '1')];
    for (const change of [...changes, () => session.delete(`${path}/1`)]) {
      await Promise.all([firstValueFrom(change$), change()]);
      // The listings of a large folder are spaced, and one that is put off would escape the count.
      await sleep(size / 10);
    }
    // Answered only after all that the watcher has sent.
    await watcher.exists('/');
  });
  const requests = counted.requestsOf(watcher.id) - 1;
  await watcher.close();
  await session.delete(path, { recursive: true });
  return requests;
}

function watching(kind: string, watch: (session: Session, path: string) => Observable<unknown>): Measurement {
  return async (arena) => {
    const [small, large] = [await requestsFor(arena, 500, watch), await requestsFor(arena, 5000, watch)];
    const work = `a change, an arrival and a removal in a ${kind} of 500 and of 5 000 (requests)`;
    return [[work, `${small}`, `${large}`, times(large / small, 'the requests')]];
  };
}

function heap(what: string, work: string): Measurement {
  return async (arena) => {
    const [early, late] = (await arena.run({ who: 'rxkeeper', work, numbers: [100_000] })).map((it) => it / 1e6);
    const growth = `${(late - early).toFixed(2)} MB more`;
    return [[`heap after 10 000 and 100 000 ${what} (MB)`, early.toFixed(2), late.toFixed(2), growth]];
  };
}

export const SCALING: Record<string, Measurement> = {
  'queue-size': costPerItem('a queue', 1),
  'priority-queue-size': costPerItem('a priority queue', 100),

  async consumers(arena, rounds) {
    const entries = [1, 4].map((consumers) => draining(250 * consumers, { prefetch: 1, consumers, handlerMs: 5 }));
    const [one, four] = (await arena.interleave(entries, Math.ceil(rounds / 3))).map(rateOf);
    const ratio = times(four.value / one.value, 'the rate');
    return [['1 and 4 consumers, with a handler that waits 5 ms (/s)', show(one), show(four), ratio]];
  },
};

export const FOOTPRINT: Record<string, Measurement> = {
  group: watching('group', watchGroup),
  tree: watching('tree', (session, path) => {
    let synced = false;
    return watchTree(session, path).pipe(filter(({ type }) => (synced ||= type === 'synced')));
  }),
  'heap-locks': heap('lock cycles', 'heap-locks'),
  'heap-watches': heap('watch events', 'heap-watches'),
};
