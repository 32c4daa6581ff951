// The fewest requests that each protocol needs, on the bare binding: no leases, no recovery, no checks of input.
import { randomUUID } from 'node:crypto';
import { type Completion, type Handle, loadBinding } from '../../../packages/native/src/binding';
import { checkingItems, contend, inParallel, Quota, serve, SESSION_TIMEOUT_MS, succeed } from './serve';

const [PERSISTENT, EPHEMERAL, SEQUENTIAL] = [0, 1, 2];
const NO_NODE = -101;
const NO_DATA = Buffer.alloc(0);
const newHandle = loadBinding();

function call<T>(issue: (done: Completion) => number): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const refusal = issue((code, message, first, second) => {
      if (code === 0 || code === NO_NODE) resolve(code === 0 ? ((second ?? first ?? true) as T) : undefined);
      else reject(new Error(message));
    });
    if (refusal !== 0) reject(new Error(`The binding refused a call with ${refusal}.`));
  });
}

class Client {
  readonly connected: Promise<void>;
  private readonly handle: Handle = newHandle();
  private onDeleted = (): void => undefined;

  constructor(servers: string, timeout: number) {
    this.connected = new Promise((resolve) => {
      this.handle.emit = (event) => (event === 'connect' ? resolve() : event === 'deleted' && this.onDeleted());
    });
    const quiet = { debug_level: 0, host_order_deterministic: true, response_counter_limit: 2 ** 31 - 1 };
    this.handle.init({ connect: servers, timeout, client_id: undefined, client_password: undefined, ...quiet });
  }

  create(path: string, data: Buffer, flags: number): Promise<string | undefined> {
    return call((done) => this.handle.a_create(path, data, flags, done));
  }

  get(path: string, watch: boolean): Promise<Buffer | undefined> {
    return call((done) => this.handle.a_get(path, watch, done));
  }

  async children(path: string): Promise<string[]> {
    return (await call<string[]>((done) =>
      this.handle.a_get_children2(path, false, (code, message, names) => done(code, message, names)),
    ))!;
  }

  delete(path: string): Promise<unknown> {
    return call((done) => this.handle.a_delete_(path, -1, done));
  }

  /** Resolves with its node when that is the first in `folder`. */
  async acquire(folder: string): Promise<string> {
    const created = this.create(`${folder}/_c_${randomUUID()}-lock-`, NO_DATA, EPHEMERAL | SEQUENTIAL);
    let names = await this.children(folder);
    const node = (await created)!;
    const own = node.slice(-10);
    for (;;) {
      let ahead = '';
      for (const name of names) if (name.slice(-10) < own && name.slice(-10) > ahead.slice(-10)) ahead = name;
      if (!ahead) return node;
      const deleted = new Promise<void>((resolve) => (this.onDeleted = resolve));
      if (await this.get(`${folder}/${ahead}`, true)) await deleted;
      names = await this.children(folder);
    }
  }

  close(): void {
    this.handle.close();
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
  // The binding must not be closed from within one of its callbacks.
  await new Promise(setImmediate);
  for (const client of clients) client.close();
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
      const enqueue = (n: number) =>
        client.create(`${path}/${randomUUID()}-queue-50-`, Buffer.from(`${n}`), SEQUENTIAL);
      await inParallel(items, 128, enqueue);
      await client.create(`${path}/claims`, NO_DATA, PERSISTENT);
      const check = checkingItems(items);
      const quota = new Quota(items, limitMs);
      const names = (await client.children(path)).filter((name) => name !== 'claims');
      names.sort((a, b) => Number(a.slice(-10)) - Number(b.slice(-10)));
      await inParallel(items, prefetch, async (n) => {
        if (!quota.isOpen) return;
        const [item, claim] = [`${path}/${names[n]}`, `${path}/claims/${names[n]}`];
        const [, data] = await Promise.all([client.create(claim, NO_DATA, EPHEMERAL), client.get(item, false)]);
        check(Number(data));
        await Promise.all([client.delete(item), client.delete(claim)]);
        quota.done++;
      });
      return quota.result;
    }),
});
