// Prints a tree with every layout, as the code of this checkout stores it. Run it once for a release that changes a
// layout, and keep the output beside the earlier ones:  tsx store-tree.ts > <version>/tree.json
import { filter, firstValueFrom, NEVER, type Observable } from 'rxjs';
import * as zk from 'rxkeeper';
import { startFaultProxy, startZooKeeper } from 'rxkeeper/testing';
import { until } from '../../support/server';
import { dump } from './tree';

/** Subscribes for good, and resolves with the first value that is `wanted`. */
function stay<T>(source$: Observable<T>, wanted: (value: T) => unknown = () => true): Promise<T> {
  return new Promise((next, error) => source$.pipe(filter((it) => !!wanted(it))).subscribe({ next, error }));
}
const held = (claim: zk.Claim): boolean => claim.status === 'held';

async function claims(session: zk.Session): Promise<void> {
  await stay(zk.lock(session, '/lock', { id: 'first' }), held);
  await stay(zk.lock(session, '/lock'));
  await stay(zk.lock(session, '/revoked', { id: 'first' }), held);
  zk.revoke(session, '/revoked').catch(() => undefined);
  await stay(zk.readLock(session, '/shared', { id: 'reader' }), held);
  await stay(zk.writeLock(session, '/shared', { id: 'writer' }));
  await stay(zk.semaphore(session, '/semaphore', { permits: 2, id: 'first' }), held);
  const claim = await stay(zk.leadership(session, '/election', { id: 'zoë' }), held);
  if (claim.status === 'held') await claim.lease.acknowledge();
  await stay(zk.leadership(session, '/election', { id: 'second' }));
}

async function barriers(session: zk.Session): Promise<void> {
  await zk.setBarrier(session, '/barrier');
  const party = (path: string): Observable<number> => zk.doubleBarrier(session, path, () => [1], { parties: 2 });
  party('/gathering').subscribe();
  const worker$ = zk.doubleBarrier(session, '/working', () => NEVER, { parties: 2 });
  [1, 2].forEach(() => worker$.subscribe());
  await until(async () => (await session.exists('/working'))?.dataLength);
}

async function queues(session: zk.Session): Promise<void> {
  const fail = async (path: string): Promise<void> =>
    (await firstValueFrom(zk.queueItems(session, path, { maxAttempts: 2 }))).release();
  await zk.enqueue(session, '/queue', 'claimed');
  await firstValueFrom(zk.queueItems(session, '/queue'));
  await zk.enqueue(session, '/queue', { plain: ['é', 1.5, null] });
  await zk.enqueue(session, '/queue', 'last', { priority: 99 });
  await zk.enqueue(session, '/queue', 'urgent', { priority: 0 });
  await zk.enqueue(session, '/queue', 'ephemeral', { ephemeral: true });
  await session.create('/queue/queue-', '"by hand"', { mode: 'persistent-sequential' });
  await session.create('/queue/queue-07', '"by hand, early"', { mode: 'persistent-sequential' });
  await zk.enqueue(session, '/binary', Buffer.from([0, 255, 10, 128]), { codec: zk.bytes });

  await zk.enqueue(session, '/tried', 'dead');
  await zk.enqueue(session, '/tried', Buffer.from('{'), { codec: zk.bytes });
  await zk.enqueue(session, '/tried', 'tried once');
  for (let delivery = 0; delivery < 3; delivery++) await fail('/tried');
}

/** Each stage is in a folder of its own. The sites `a` and `b` stop where their handler never ends. */
async function transactions(session: zk.Session): Promise<void> {
  const stage = async (name: string, votes: Record<string, boolean | 'never'>, reached: RegExp): Promise<void> => {
    const path = `/commit/${name}`;
    for (const [site, vote] of Object.entries(votes)) {
      const prepare = (): boolean | typeof NEVER => (vote === 'never' ? NEVER : vote);
      zk.participate(session, path, { site, prepare, commit: () => NEVER, abort: () => NEVER }).subscribe({
        error() {},
      });
    }
    zk.coordinate(session, path, { sku: 'A-17' }, { id: 'order/1', sites: ['a', 'b'] }).catch(() => undefined);
    await until(async () => (await session.exists(path)) && reached.test(JSON.stringify(await dump(session, path))));
  };
  await stage('proposed', {}, /sites/);
  await stage('preparing', { a: true, b: 'never' }, /vote-a[^}]*commit.*vote-b/);
  await stage('committed', { a: true, b: true }, /decision/);
  await stage('aborted', { a: 'never', b: false }, /decision/);

  // The coordinator hears nothing from the moment the transaction is stored, so all votes are in and none is counted.
  const proxy = await startFaultProxy(servers);
  const coordinator = zk.connect({ servers: `${proxy.connectString}/stored`, sessionTimeoutMs: 30_000 });
  zk.coordinate(coordinator, '/commit/voted', { sku: 'A-17' }, { id: 'order/1', sites: ['a', 'b'] }).catch(
    () => undefined,
  );
  await until(() => session.exists('/commit/voted/order%2F1'));
  proxy.blackHole();
  for (const site of ['a', 'b']) {
    zk.participate(session, '/commit/voted', { site, prepare: () => true, commit() {}, abort() {} }).subscribe({
      error() {},
    });
    await until(async () => (await session.exists(`/commit/voted/order%2F1/vote-${site}`))?.dataLength);
  }
}

async function discovery(session: zk.Session): Promise<void> {
  await zk.updateConfig(session, '/config/json', () => ({ limit: 5, tags: ['é'], ratio: 0.25, large: 1e21 }));
  await zk.updateConfig(session, '/config/text', () => 'grüß', { codec: zk.text });
  await stay(zk.joinGroup(session, '/group', { id: 'eu/1 100%', data: { zone: 'eu' } }), Boolean);
  await stay(zk.joinGroup(session, '/group', { id: 'bare' }), Boolean);
  const payload = { list: [1, 2], long: 2 ** 40, double: 2 ** 60 };
  const mail = { name: 'mail', address: 'mail.example' };
  await stay(
    zk.registerService(session, '/services', { ...mail, id: 'a/1', port: 25, sslPort: 465, payload }),
    Boolean,
  );
  await stay(zk.registerService(session, '/services', { ...mail, id: 'b', port: 587 }), Boolean);
}

let servers: string;
async function main(): Promise<void> {
  const zookeeper = await startZooKeeper();
  servers = zookeeper.connectString;
  await zk.connect({ servers }).create('/stored');
  const session = zk.connect({ servers: `${servers}/stored` });
  for (const store of [claims, barriers, queues, discovery, transactions]) await store(session);
  console.log(`[\n${(await dump(session, '/')).map((node) => JSON.stringify(node)).join(',\n')}\n]`);
  await zookeeper.stop();
  process.exit();
}
void main();
