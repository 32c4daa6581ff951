// The fewest requests that each protocol needs, on the wire driver's bare connection: no leases, no recovery, no checks.
import { randomUUID } from 'node:crypto';
import type { Mode } from 'rxkeeper';
import {
  type Command,
  type DriverCommands,
  type DriverConnection,
  type DriverRequest,
  wireDriver,
} from 'rxkeeper/toolkit';
import { checkingItems, contend, inParallel, Quota, serve, SESSION_TIMEOUT_MS, succeed } from './serve';

const NO_DATA = Buffer.alloc(0);
const ignore = (): void => undefined;

class Client {
  readonly connected: Promise<unknown>;
  private connection!: DriverConnection;
  private onDeleted = ignore;

  constructor(servers: string, sessionTimeoutMs: number) {
    this.connected = new Promise((connected, ended) => {
      this.connection = wireDriver.open(
        { servers: servers.split(','), sessionTimeoutMs, auth: [], maxRequestBytes: 2 ** 20 - 1 },
        { connected, ended, disconnected: ignore, vouched: ignore, watchFired: () => this.onDeleted() },
      );
    });
  }

  /** Resolves with `undefined` for a missing node. */
  send<C extends Command>(request: DriverRequest<C>): Promise<DriverCommands[C]['result'] | undefined> {
    return new Promise((resolve, reject) =>
      this.connection.send(request, (answer) => {
        if (!answer.error) resolve(answer.result);
        else if (answer.error === 'NO_NODE') resolve(undefined);
        else reject(new Error(answer.error));
      }),
    );
  }

  create(path: string, mode: Mode, data: Buffer = NO_DATA): Promise<string | undefined> {
    return this.send<'create'>({ command: 'create', path, data, mode });
  }

  async children(path: string): Promise<string[]> {
    return (await this.send<'children'>({ command: 'children', path, watch: false }))!.names;
  }

  delete(path: string): Promise<unknown> {
    return this.send<'delete'>({ command: 'delete', path, version: -1 });
  }

  deleteAll(paths: string[]): Promise<void> {
    const operations = paths.map((path) => ({ command: 'delete' as const, path, version: -1 }));
    return new Promise((resolve, reject) =>
      this.connection.multi!(operations, ({ error }) => (error ? reject(new Error(error)) : resolve())),
    );
  }

  /** Resolves with its node when that is the first in `folder`. */
  async acquire(folder: string): Promise<string> {
    const created = this.create(`${folder}/_c_${randomUUID()}-lock-`, 'ephemeral-sequential');
    let names = await this.children(folder);
    const node = (await created)!;
    const own = node.slice(-10);
    for (;;) {
      let ahead = '';
      for (const name of names) if (name.slice(-10) < own && name.slice(-10) > ahead.slice(-10)) ahead = name;
      if (!ahead) return node;
      const deleted = new Promise<void>((resolve) => (this.onDeleted = resolve));
      if (await this.send<'get'>({ command: 'get', path: `${folder}/${ahead}`, watch: true })) await deleted;
      names = await this.children(folder);
    }
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.connection.close(resolve));
  }
}

async function withClients(
  servers: string,
  count: number,
  use: (clients: Client[]) => Promise<number[]>,
  timeoutMs = SESSION_TIMEOUT_MS,
): Promise<number[]> {
  const clients = Array.from({ length: count }, () => new Client(servers, timeoutMs));
  await Promise.all(clients.map(({ connected }) => connected));
  const result = await use(clients);
  await Promise.all(clients.map((client) => client.children('/')));
  await Promise.all(clients.map((client) => client.close()));
  return result;
}

void serve({
  lock: (servers, path, cycles, limitMs, contenders) =>
    withClients(servers, contenders, (clients) =>
      contend(
        clients.map((client) => async (work) => {
          const node = await client.acquire(path);
          await work();
          await client.delete(node);
        }),
        new Quota(cycles, limitMs),
      ),
    ),

  elect(servers, path, count, waitMs, sessionTimeoutMs) {
    const stand = (client: Client) => {
      let node: string;
      const elected = client.acquire(path).then((own) => ((node = own), performance.now()));
      return { elected, resign: () => void client.delete(node) };
    };
    return withClients(servers, 2, (both) => succeed((side) => stand(both[side]), count, waitMs), sessionTimeoutMs);
  },

  drain: (servers, path, items, limitMs, prefetch) =>
    withClients(servers, 1, async ([client]) => {
      await inParallel(items, 128, (n) =>
        client.create(`${path}/${randomUUID()}-queue-50-`, 'persistent-sequential', Buffer.from(`${n}`)),
      );
      await client.create(`${path}/claims`, 'persistent');
      const check = checkingItems(items);
      const quota = new Quota(items, limitMs);
      const names = (await client.children(path)).filter((name) => name !== 'claims');
      names.sort((a, b) => Number(a.slice(-10)) - Number(b.slice(-10)));
      await inParallel(items, prefetch, async (n) => {
        if (!quota.isOpen) return;
        const [item, claim] = [`${path}/${names[n]}`, `${path}/claims/${names[n]}`];
        const [, found] = await Promise.all([
          client.create(claim, 'ephemeral'),
          client.send<'get'>({ command: 'get', path: item, watch: false }),
        ]);
        check(Number(found!.data));
        await client.deleteAll([item, claim]);
        quota.done++;
      });
      return quota.result;
    }),
});
