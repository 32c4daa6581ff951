import { filter, firstValueFrom, NEVER, startWith, type Observable } from 'rxjs';
import * as zk from 'rxkeeper';
import { type Driver, type DriverOperation, type DriverRequest, wireDriver } from 'rxkeeper/toolkit';
import { uniquePath, until, useServer } from '../../support/server';
import { reaches, useSessions } from '../../support/sessions';

const open = useSessions();
const server = useServer({ tls: 'mutual', saslUsers: { shop: 'a "quoted" \\ secret' } });

let owner: zk.Session;
/** It has a certificate, or it would not get as far as the ACLs. */
let stranger: zk.Session;
beforeAll(() => {
  const { tls, sasl } = server.zookeeper.options;
  [owner, stranger] = [open(server.connectString, { tls, sasl }), open(server.connectString, { tls })];
});

const ACL: zk.Acl[] = [{ scheme: 'sasl', id: 'shop', permissions: ['read', 'write', 'create', 'delete', 'admin'] }];
/** Its parents are missing, and so is the session's chroot. */
const PATH = '/parent/recipe';

/** Subscribes until the session ends, and resolves with the first value that is `wanted`. */
function stay<T>(source$: Observable<T>, wanted: (value: T) => unknown = () => true): Promise<T> {
  return new Promise((next, error) => source$.pipe(filter((it) => !!wanted(it))).subscribe({ next, error }));
}
const held = (claim: zk.Claim): boolean => claim.status === 'held';

/** Each takes its recipe through every kind of node that it makes, and leaves some standing. */
const RECIPES: Record<string, (session: zk.Session) => Promise<unknown>> = {
  async commands(session) {
    await session.create(PATH, 'secret', { parents: true });
    await session.multi([{ op: 'create', path: `${PATH}/child` }]);
    await stay(zk.watchTree(session, PATH), ({ type }) => type === 'synced');
  },
  async lock(session) {
    await zk.withLock(session, PATH, () => undefined);
    const claim = await stay(zk.lock(session, PATH, { id: 'first' }), held);
    await stay(zk.lock(session, PATH));
    zk.revoke(session, PATH).catch(() => undefined);
    if (claim.status === 'held') await firstValueFrom(claim.lease.releaseRequested$);
  },
  async 'read-write lock'(session) {
    await stay(zk.readLock(session, PATH), held);
    await stay(zk.writeLock(session, PATH));
  },
  lockAll: (session) => stay(zk.lockAll(session, [`${PATH}/a`, `${PATH}/b`]), held),
  semaphore: (session) => stay(zk.semaphore(session, PATH, { permits: 2 }), held),
  async election(session) {
    const claim = await stay(zk.leadership(session, PATH, { id: 'first' }), held);
    if (claim.status === 'held') await claim.lease.acknowledge();
    await stay(zk.watchLeader(session, PATH), (leader) => leader?.acknowledged);
  },
  async barrier(session) {
    await zk.setBarrier(session, PATH);
    await stay(zk.barrierOpen(session, PATH), (isOpen) => !isOpen);
  },
  'double barrier': (session) =>
    Promise.all(
      [1, 2].map(() => stay(zk.doubleBarrier(session, PATH, () => NEVER.pipe(startWith(1)), { parties: 2 }))),
    ),
  async queue(session) {
    await zk.enqueue(session, PATH, 'fails');
    for (let attempt = 1; attempt <= 2; attempt++) {
      await (await firstValueFrom(zk.queueItems(session, PATH, { maxAttempts: 2 }))).release();
    }
    await zk.enqueue(session, PATH, 'claimed', { ephemeral: true });
    await stay(zk.priorityQueueItems(session, PATH, { maxAttempts: 2 }));
    await stay(zk.watchChildren(session, `${PATH}/dead`), (names) => names.length > 0);
  },
  async 'delayed and dead items'(session) {
    await zk.enqueue(session, PATH, 'later', { delayMs: 600_000 });
    await zk.enqueueAll(session, PATH, ['fails', 'fails too']);
    const options = { maxAttempts: 2, backoff: { delayMs: 1 } };
    const work = zk.processItems(() => Promise.reject(new Error('It fails.')), { onError() {} });
    zk.queueItems(session, PATH, options)
      .pipe(work)
      .subscribe({ error() {} });
    await until(async () => (await zk.queueCounts(session, PATH)).dead === 2);
    const [first] = await zk.deadItems(session, PATH);
    expect(await zk.redrive(session, PATH, { ids: [first!.id] })).toBe(1);
  },
  async 'two-phase commit'(session) {
    const site = { site: 'a', prepare: () => true, commit: () => NEVER, abort: () => NEVER };
    zk.participate(session, PATH, site).subscribe({ error() {} });
    expect(await zk.coordinate(session, PATH, 'order', { sites: ['a'] })).toMatchObject({ outcome: 'commit' });
  },
  async configuration(session) {
    await zk.updateConfig(session, PATH, () => 5);
    await stay(zk.watchConfig(session, PATH), (value) => value === 5);
  },
  async counter(session) {
    await zk.addToCounter(session, PATH, 2);
    await stay(zk.watchCounter(session, PATH), (value) => value === 2n);
  },
  async group(session) {
    await stay(zk.joinGroup(session, PATH, { id: 'a' }), Boolean);
    await stay(zk.watchGroup(session, PATH), (members) => members.length > 0);
  },
  async service(session) {
    await stay(zk.registerService(session, PATH, { name: 'mail', address: 'mail.example', port: 25 }), Boolean);
    await stay(zk.resolveService(session, PATH, 'mail'), (instances) => instances.length > 0);
  },
  partitions: (session) =>
    stay(zk.partitioned(session, PATH, (name) => NEVER.pipe(startWith(name)), { partitions: ['a', 'b'] })),
};

/** The wire driver, noting each request. A node that has gone again by the end must not have been open either. */
function recording(sent: (DriverRequest | DriverOperation)[]): Driver {
  return {
    ...wireDriver,
    open(options, listener) {
      const connection = wireDriver.open(options, listener);
      const [send, multi] = [connection.send.bind(connection), connection.multi!.bind(connection)];
      connection.send = (request, reply) => (sent.push(request as DriverRequest), send(request, reply));
      connection.multi = (operations, reply) => (sent.push(...operations), multi(operations, reply));
      return connection;
    },
  };
}

async function pathsIn(path: string): Promise<string[]> {
  const names = await owner.children(path).catch((error: unknown) => {
    if (!zk.hasCode(error, 'NO_NODE')) throw error;
  });
  const below = await Promise.all((names ?? []).map((name) => pathsIn(`${path}/${name}`)));
  return names ? [path, ...below.flat()] : [];
}

/** All the ways to read or change the node at `path`, and what came of each. */
async function attempts(path: string): Promise<string[]> {
  const outcomes = await Promise.allSettled([
    stranger.get(path),
    stranger.children(path),
    stranger.set(path, 'changed'),
    stranger.setAcl(path, [{ scheme: 'world', id: 'anyone', permissions: ['read'] }]),
    stranger.create(`${path}/intruder`),
    // The right to delete is that of the parent, and the parent of the topmost node is the server's root.
    ...(path.lastIndexOf('/') > 0 ? [stranger.delete(path)] : []),
  ]);
  return outcomes.map((it) => (it.status === 'fulfilled' ? 'allowed' : (it.reason as zk.ZooKeeperError).code));
}

test.each(Object.entries(RECIPES))('%s runs over TLS with SASL, and no node of it is open', async (_, run) => {
  const { options } = server.zookeeper;
  const chroot = uniquePath();
  const sent: (DriverRequest | DriverOperation)[] = [];
  const { tls, sasl } = options;
  await run(open(server.connectString + chroot, { tls, sasl, acl: ACL, driver: recording(sent) }));

  const creates = sent.filter((it) => it.command === 'create' || it.command === 'setAcl');
  expect(creates.length).toBeGreaterThan(2);
  expect(creates.map(({ path, acl }) => ({ path, acl }))).toEqual(creates.map(({ path }) => ({ path, acl: ACL })));

  const paths = await pathsIn(chroot);
  expect(paths).toContain(chroot + PATH);
  for (const path of paths) {
    const others = (await attempts(path)).filter((outcome) => outcome !== 'NO_AUTH');
    if (await owner.exists(path)) expect({ path, others }).toEqual({ path, others: [] });
  }
});

test('the server turns away a client without a certificate, and one with a wrong password', async () => {
  const { tls } = server.zookeeper.options;
  const sasl = { mechanism: 'DIGEST-MD5', username: 'shop', password: 'wrong' } as const;
  await expect(open(server.connectString, { tls, sasl }).exists('/')).rejects.toMatchObject({ code: 'AUTH_FAILED' });
  const bare = open(server.connectString, { tls: { ca: (tls as zk.TlsOptions).ca }, connectTimeoutMs: 500 });
  await expect(bare.exists('/')).rejects.toMatchObject({ code: 'CONNECT_TIMEOUT' });
});

test('a client certificate logs a session in', async () => {
  const acl: zk.Acl[] = [{ scheme: 'auth', id: '', permissions: ['read'] }];
  const session = open(server.connectString, { tls: server.zookeeper.options.tls, acl });
  const path = await session.create(uniquePath());
  expect((await session.getAcl(path)).acl).toEqual([{ scheme: 'x509', id: 'CN=client', permissions: ['read'] }]);
});

test('the fault proxy carries TLS, and a session that it cuts logs in again', async () => {
  const proxy = await server.proxy();
  const session = open(proxy.connectString, { ...server.zookeeper.options, servers: proxy.connectString, acl: ACL });
  const path = await session.create(uniquePath(), 'secret');
  proxy.cut();
  await reaches(session, 'suspended');
  proxy.heal();
  expect(String((await session.get(path)).data)).toBe('secret');
});
