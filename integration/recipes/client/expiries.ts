import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapCodeStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { createClient, type Session, type SessionOptions, watchData, whileHeld } from '@rxkeeper/core';
import { sessionsOf } from '@rxkeeper/core/toolkit';
import { leadership } from '@rxkeeper/election';
import { withLock } from '@rxkeeper/locks';
import { processItems, queueItems } from '@rxkeeper/queues';
import type { FaultProxy } from '@rxkeeper/testing';
import { merge, NEVER, startWith } from 'rxjs';
import { until } from '../../support/server';

/** What a process holds while its client is connected and at work. */
export interface Footprint {
  /** Of the client, and not collected. */
  readonly sessions: number;
  /** The proxy's included. */
  readonly sockets: number;
  readonly listeners: number;
  /** Without compiled code, which comes and goes by a megabyte as V8 optimises. */
  readonly heapBytes: number;
}

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc') as () => void;

/** Cuts off a client that leads, watches, consumes and locks until its session has expired, `count` times. */
export async function expireOften(
  proxy: FaultProxy,
  count: number,
  timeouts: Partial<SessionOptions>,
): Promise<{ before: Footprint; after: Footprint }> {
  const retry = { delayMs: 1, maxDelayMs: 20, onRetry: () => undefined };
  const client = createClient({ servers: proxy.connectString, retry, ...timeouts });
  const { signal } = new AbortController();
  const sessions = new Set<WeakRef<Session>>();
  sessionsOf(client)?.subscribe((session) => sessions.add(new WeakRef(session)));

  // Each session has paths of its own, so that none waits for the nodes of the one before.
  let leader: string | undefined;
  const lead = (session: Session) =>
    leadership(session, `/${session.id}`).pipe(whileHeld(() => NEVER.pipe(startWith(session.id))));
  client.stream(lead).subscribe((id) => (leader = id));
  client
    .stream((it) => merge(watchData(it, '/settings'), queueItems(it, '/jobs').pipe(processItems(() => []))))
    .subscribe();
  const work = (): Promise<boolean> =>
    client
      .run((session) => withLock(session, `/${session.id}-lock`, () => leader === session.id, { signal }), { signal })
      .catch(() => false);

  const expire = async (times: number): Promise<void> => {
    for (let done = 0; done < times; done++) {
      await until(work, { intervalMs: 1 });
      proxy.cut();
      await until(() => client.state === 'connecting', { intervalMs: 2 });
      const waiting = work();
      proxy.heal();
      await waiting;
    }
  };
  const measure = async (): Promise<Footprint> => {
    // A weak reference keeps its target until the end of the turn in which it was read.
    await sleep(20);
    collectGarbage();
    for (const session of sessions) if (!session.deref()) sessions.delete(session);
    const listeners = process.eventNames().map((name) => process.listenerCount(name));
    const code = getHeapCodeStatistics();
    return {
      sessions: sessions.size,
      sockets: process.getActiveResourcesInfo().filter((it) => it === 'TCPSocketWrap').length,
      listeners: listeners.reduce((a, b) => a + b, getEventListeners(signal, 'abort').length),
      heapBytes: process.memoryUsage().heapUsed - code.code_and_metadata_size - code.bytecode_and_metadata_size,
    };
  };
  /** The sockets of a dead session take a moment to close. What does not come down in time is reported as it is. */
  const settled = async (sockets = Infinity): Promise<Footprint> => {
    const tidy = async (): Promise<Footprint | false> => {
      const now = (await work()) && (await measure());
      return now && now.sessions === 1 && now.sockets <= sockets && now;
    };
    return until(tidy, { timeoutMs: 15_000, intervalMs: 200 }).catch(measure);
  };

  try {
    await expire(Math.ceil(count / 5));
    const before = await settled();
    await expire(count);
    return { before, after: await settled(before.sockets) };
  } finally {
    await client.close({ drainMs: 0 });
  }
}
