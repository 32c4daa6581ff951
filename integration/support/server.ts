import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { startFaultProxy, startZooKeeper } from '@rxkeeper/testing';
import type { FaultProxy, TestServer, TestZooKeeper, ZooKeeperOptions } from '@rxkeeper/testing';

/** The real ZooKeeper of one test file. It exists from `beforeAll` on. Counters are those of its first server. */
export interface FileServer {
  readonly connectString: string;
  readonly zookeeper: TestZooKeeper;
  /** A proxy in front of `target`, by default the whole ZooKeeper. It is stopped after the file's last test. */
  proxy(target?: string): Promise<FaultProxy>;
  /** `mntr`, by name without `zk_`: `watch_count`, `ephemerals_count`, `znode_count` and so on. */
  metrics(): Promise<Record<string, number>>;
  /** `wchs`. It leaves out watches on children, which only `metrics().watch_count` includes. */
  watchSummary(): Promise<{ connections: number; paths: number; watches: number }>;
  /** `wchp`: the sessions that watch each path's data or existence. */
  watchers(): Promise<Map<string, string[]>>;
  /** `cons`, by session. */
  connections(): Promise<Map<string, Connection>>;
  /** What the server received while `action` ran. It sees all clients, so it is not for concurrent tests. */
  traffic(action: () => Promise<unknown>): Promise<Traffic>;
}

/** One client's connection, as the server counts it. */
export interface Connection {
  /** Packets, pings included. */
  readonly received: number;
  readonly sent: number;
  /** The number of its last answered request. Pings leave it alone. */
  readonly lastXid: string | undefined;
  readonly timeoutMs: number;
}

/**
 * The server counts pings and requests together, but only a request moves a connection's `lastXid`. So `requests` is
 * exactly 0 for an idle session, and for a busy one it includes any ping sent after a third of the timeout at rest.
 * Connections that closed meanwhile are in `writes` and `watchEvents` only.
 */
export interface Traffic {
  readonly requests: number;
  /** From the sessions that sent nothing else. */
  readonly pings: number;
  /** Those that failed too, such as heartbeats. */
  readonly writes: number;
  readonly watchEvents: number;
  /** The sessions that sent more than pings. */
  readonly busySessions: string[];
  requestsOf(sessionId: string | undefined): number;
}

/** Starts one ZooKeeper before the tests of this file, or of this `describe`, and stops it after them. */
export function useServer(options?: ZooKeeperOptions): FileServer {
  let started: TestZooKeeper | undefined;
  const proxies: FaultProxy[] = [];
  beforeAll(async () => void (started = await startZooKeeper(options)), 120_000);
  afterAll(() => Promise.all([...proxies.map((proxy) => proxy.stop()), started?.stop()]));

  const zookeeper = (): TestZooKeeper => {
    if (!started) throw new Error('The server is not running: use it inside a test or a hook.');
    return started;
  };
  const first = (): TestServer => zookeeper().servers[0];
  return {
    get connectString() {
      return zookeeper().connectString;
    },
    get zookeeper() {
      return zookeeper();
    },
    async proxy(target = zookeeper().connectString) {
      const proxy = await startFaultProxy(target);
      proxies.push(proxy);
      return proxy;
    },
    metrics: () => metrics(first()),
    watchSummary: () => watchSummary(first()),
    watchers: () => watchers(first()),
    connections: () => connections(first()),
    traffic: (action) => traffic(first(), action),
  };
}

/** A top-level path that no other test uses. */
export function uniquePath(name = 'test'): string {
  return `/${name}-${randomUUID().slice(0, 8)}`;
}

/** Polls `condition` and resolves with its first truthy result. A condition that throws fails the wait. */
export async function until<T>(
  condition: () => T | Promise<T>,
  { timeoutMs = 30_000, intervalMs = 10 } = {},
): Promise<Exclude<NonNullable<T>, false>> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const result = await condition();
    if (result) return result as Exclude<NonNullable<T>, false>;
    if (performance.now() >= deadline) throw new Error(`Still false after ${timeoutMs} ms: ${String(condition)}`);
    await sleep(intervalMs);
  }
}

/** A session id in the form in which the counters give it. */
export function sessionKey(id: string | undefined): string {
  if (id === undefined) throw new Error('The session has no id yet: wait until it is connected.');
  return `0x${id.replace(/^(0x)?0*/, '')}`;
}

export async function metrics(server: TestServer): Promise<Record<string, number>> {
  const lines = (await server.command('mntr')).matchAll(/^zk_(\S+)\t(-?[\d.]+)$/gm);
  return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
}

export async function watchSummary(server: TestServer): ReturnType<FileServer['watchSummary']> {
  const answer = await server.command('wchs');
  const [, connections, paths, watches] =
    /(\d+) connections watching (\d+) paths\s+Total watches:(\d+)/.exec(answer) ?? [];
  if (watches === undefined) throw new Error(`Unexpected answer to wchs: ${answer}`);
  return { connections: Number(connections), paths: Number(paths), watches: Number(watches) };
}

export async function watchers(server: TestServer): Promise<Map<string, string[]>> {
  const entries = (await server.command('wchp')).matchAll(/^(\/.*)\n((?:\t.*\n)*)/gm);
  return new Map([...entries].map(([, path = '', sessions = '']) => [path, sessions.match(/0x\w+/g) ?? []]));
}

export async function connections(server: TestServer): Promise<Map<string, Connection>> {
  const result = new Map<string, Connection>();
  for (const line of (await server.command('cons')).split('\n')) {
    const { sid, recved, sent, lcxid, to } = Object.fromEntries(
      [...line.matchAll(/(\w+)=(\w+)/g)].map(([, name, value]) => [name, value]),
    ) as Record<string, string | undefined>;
    if (sid) result.set(sid, { received: Number(recved), sent: Number(sent), lastXid: lcxid, timeoutMs: Number(to) });
  }
  return result;
}

export async function traffic(server: TestServer, action: () => Promise<unknown>): Promise<Traffic> {
  const [metricsBefore, before] = [await metrics(server), await connections(server)];
  await action();
  const [after, metricsAfter] = [await connections(server), await metrics(server)];

  const growth = (name: string): number => Number(metricsAfter[name]) - Number(metricsBefore[name]);
  const sum = (counts: Iterable<number>): number => [...counts].reduce((a, b) => a + b, 0);
  const [busy, idle] = [new Map<string, number>(), new Map<string, number>()];
  for (const [session, now] of after) {
    const then = before.get(session);
    // A count that fell belongs to a new connection of the same session.
    const packets = then && then.received <= now.received ? now.received - then.received : now.received;
    (now.lastXid === then?.lastXid ? idle : busy).set(session, packets);
  }
  return {
    requests: sum(busy.values()),
    pings: sum(idle.values()),
    writes: growth('cnt_updatelatency'),
    watchEvents: sum(['created', 'deleted', 'changed', 'children'].map((it) => growth(`sum_node_${it}_watch_count`))),
    busySessions: [...busy.keys()],
    requestsOf: (sessionId) => busy.get(sessionKey(sessionId)) ?? 0,
  };
}
