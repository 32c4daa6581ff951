import { createHash, randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { watchData, type Acl } from '@rxkeeper/core';
import { uniquePath, until, useServer } from '../../support/server';
import { reaches, useSessions } from '../../support/sessions';

const open = useSessions();
const server = useServer();

const everything = ['read', 'write', 'create', 'delete', 'admin'] as const;
const digest = (credential: string) => ({ scheme: 'digest', credential });
const onlyFor = (credential: string): Acl[] => [
  {
    scheme: 'digest',
    id: `${credential.split(':')[0]}:${createHash('sha1').update(credential).digest('base64')}`,
    permissions: everything,
  },
];

describe('sizes', () => {
  test.concurrent('a node of 1 000 000 bytes is written, read and watched', async () => {
    // A write that stalled until the next ping would outlast the test.
    const [session, path] = [open(server.connectString, { sessionTimeoutMs: 600_000 }), uniquePath()];
    const [first, second] = [randomBytes(1_000_000), randomBytes(1_000_000)];
    await session.create(path, first);
    expect((await session.get(path)).data.equals(first)).toBe(true);

    const seen: Buffer[] = [];
    const watching = watchData(session, path).subscribe((node) => node && seen.push(node.data));
    await until(() => seen.length === 1);
    await session.set(path, second);
    await until(() => seen.length === 2);
    watching.unsubscribe();
    expect([seen[0].equals(first), seen[1].equals(second)]).toEqual([true, true]);
  });

  test.concurrent('the largest write that is not refused is accepted by the server, and can be read', async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    await session.create(path);
    const states: string[] = [];
    session.state$.subscribe((state) => states.push(state));
    let size = 1_048_576;
    const fits = (): Promise<boolean> =>
      session.set(path, Buffer.alloc(size)).then(
        () => true,
        (error: unknown) => (expect(error).toMatchObject({ code: 'TOO_LARGE' }), false),
      );
    while (!(await fits())) size--;

    // The header, the version and two lengths take 20 bytes.
    expect(size).toBe(1_048_575 - 20 - path.length);
    expect((await session.get(path)).data.length).toBe(size);
    expect(states).toEqual(['connected']);
  });

  test.concurrent('one byte more, if let through, costs the connection but not the session', async () => {
    const [session, path] = [open(server.connectString, { maxRequestBytes: 2_000_000 }), uniquePath()];
    await session.create(path, '', { mode: 'ephemeral' });
    await expect(session.set(path, Buffer.alloc(1_048_576 - 20 - path.length))).rejects.toMatchObject({
      code: 'CONNECTION_LOSS',
    });
    expect(await session.exists(path)).toMatchObject({ version: 0 });
  });
});

describe('nodes', () => {
  test.concurrent('a stat has bigints, dates and the owner, and is the same from every command', async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    await session.create(path, 'a', { mode: 'ephemeral' });
    const stat = await session.set(path, 'bc');
    expect(stat).toMatchObject({ version: 1, dataLength: 2, numChildren: 0, ephemeralOwner: session.id });
    expect(stat.mzxid).toBeGreaterThan(stat.czxid);
    expect(typeof stat.pzxid).toBe('bigint');
    expect(stat.ctime).toBeInstanceOf(Date);
    expect(await session.exists(path)).toStrictEqual(stat);
    expect(await session.get(path)).toStrictEqual({ data: Buffer.from('bc'), stat });
    expect((await session.getAcl(path)).stat).toStrictEqual(stat);
    expect(await session.children(path)).toStrictEqual([]);
  });

  test.concurrent("the server's refusals keep their meaning", async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    await session.create(`${path}/e`, '', { mode: 'ephemeral', parents: true });
    const refusals = {
      NO_NODE: () => session.get(`${path}/missing`),
      NODE_EXISTS: () => session.create(path),
      BAD_VERSION: () => session.set(path, '', { version: 7 }),
      NOT_EMPTY: () => session.delete(path),
      NO_CHILDREN_FOR_EPHEMERALS: () => session.create(`${path}/e/child`),
      INVALID_ACL: () => session.setAcl(path, [{ scheme: 'unheard-of', id: 'x', permissions: ['read'] }]),
      INVALID_ARGUMENT: () => session.delete('/zookeeper/quota'),
    };
    for (const [code, command] of Object.entries(refusals)) await expect(command()).rejects.toMatchObject({ code });
  });

  test.concurrent('a NUL in a path is refused, and does not address the node before it', async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    await session.create(path);
    await expect(session.delete(`${path}\0/child`)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect(await session.exists(path)).toBeDefined();
  });

  test.concurrent('a container goes with its last child', async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    await session.create(path, '', { mode: 'container' });
    const child = await session.create(`${path}/é-`, '', { mode: 'persistent-sequential' });
    expect(child).toBe(`${path}/é-0000000000`);
    await session.delete(child);
    await until(async () => !(await session.exists(path)));
  });

  test.concurrent('a node goes when its time to live is up, and one too long for the binding is refused', async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    await session.create(path, '', { ttlMs: 2 ** 31 - 1 });
    const brief = await session.create(`${path}-`, '', { mode: 'persistent-sequential', ttlMs: 100 });
    expect(brief).toMatch(/-\d{10}$/);
    await until(async () => !(await session.exists(brief)));
    expect(await session.exists(path)).toBeDefined();
    await expect(session.create(uniquePath(), '', { ttlMs: 2 ** 32 + 100 })).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('ttlMs'),
    });
  });

  test.concurrent(
    'under a chroot, paths go out with it and come back without it, also after a reconnection',
    async () => {
      const [plain, root, proxy] = [open(server.connectString), uniquePath(), await server.proxy()];
      await plain.create(root);
      const session = open(proxy.connectString + root);
      expect(await session.create('/n-', 'a', { mode: 'persistent-sequential' })).toBe('/n-0000000000');
      const seen: string[] = [];
      const watching = watchData(session, '/n-0000000000').subscribe((node) => seen.push(String(node?.data)));
      await until(() => seen.length === 1);
      proxy.cut();
      await plain.set(`${root}/n-0000000000`, 'b');
      proxy.heal();
      await until(() => seen.length === 2);
      watching.unsubscribe();
      expect(seen).toEqual(['a', 'b']);
    },
  );
});

describe('authentication and ACLs', () => {
  test.concurrent('an ACL is read back as it was set, and keeps others out', async () => {
    const [owner, path] = [open(server.connectString, { auth: [digest('ann:one')] }), uniquePath()];
    const acl: Acl[] = [...onlyFor('ann:one'), { scheme: 'ip', id: '127.0.0.1', permissions: ['create', 'delete'] }];
    await owner.create(path, 'secret');
    const [, read] = await Promise.all([owner.setAcl(path, acl), owner.getAcl(path)]);
    expect(read).toMatchObject({ acl, stat: { aversion: 1 } });
    await expect(owner.setAcl(path, acl, { version: 0 })).rejects.toMatchObject({ code: 'BAD_VERSION' });

    const other = open(server.connectString);
    await expect(other.get(path)).rejects.toMatchObject({ code: 'NO_AUTH' });
    await expect(other.getAcl(path)).rejects.toMatchObject({ code: 'NO_AUTH' });
    await expect(other.create(`${path}/child`)).resolves.toBe(`${path}/child`);
  });

  test.concurrent('all credentials are in force for the first request of every connection', async () => {
    const credentials = ['ann:one', 'bob:two', 'cy:drei-ü'];
    const proxy = await server.proxy();
    const session = open(proxy.connectString, { auth: credentials.map(digest) });
    const paths = credentials.map(() => uniquePath());
    for (const [i, path] of paths.entries()) {
      await session.create(path, 'secret');
      await session.setAcl(path, onlyFor(credentials[i]));
    }
    for (let round = 0; round < 3; round++) {
      proxy.cut();
      await reaches(session, 'suspended');
      const reads = Promise.all(paths.map(async (path) => String((await session.get(path)).data)));
      proxy.heal();
      expect(await reads).toEqual(['secret', 'secret', 'secret']);
    }
  });

  test.concurrent('an unknown scheme ends the session with AUTH_FAILED, and no credential is shown', async () => {
    const session = open(server.connectString, {
      auth: [digest('ann:hunter2'), { scheme: 'unheard-of', credential: 'hunter2' }],
    });
    const states: string[] = [];
    session.state$.subscribe({ next: (state) => states.push(state), error: () => states.push('error') });
    const error: unknown = await session.exists('/').catch((it: unknown) => it);
    expect(error).toMatchObject({ code: 'AUTH_FAILED', kind: 'fatal' });
    expect(states).toEqual(['connecting', 'error']);
    expect(inspect([error, session], { depth: null, showHidden: true })).not.toContain('hunter2');
  });
});
