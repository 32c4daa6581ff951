import { createEnsemble } from '@rxkeeper/testing';
import { firstValueFrom } from 'rxjs';
import { type Acl, withLock } from 'rxkeeper';
import { failure } from '../../test/marbles';
import { hasMulti, readAll, spareBytes } from '../toolkit';

const only = (id: string): Acl[] => [
  { scheme: 'sasl', id, permissions: ['read', 'write', 'create', 'delete', 'admin'] },
];
const sasl = { mechanism: 'DIGEST-MD5', username: 'shop', password: 'secret' } as const;

describe('multi', () => {
  it('gives a result for each operation, in terms of the chroot', async () => {
    const session = createEnsemble().connect({ servers: 'memory/app' });
    await session.create('/old', '', { parents: true });
    const results = await session.multi([
      { op: 'create', path: '/', data: 'a', mode: 'persistent-sequential' },
      { op: 'set', path: '/', data: 'b', version: 0 },
      { op: 'check', path: '/', version: 1 },
      { op: 'delete', path: '/old' },
    ]);
    expect(results).toEqual(['/0000000001', expect.objectContaining({ version: 1 }), undefined, undefined]);
    expect(await session.multi([])).toEqual([]);
  });

  it('changes nothing if one operation fails, and names that one', async () => {
    const session = createEnsemble().connect();
    await expect(
      session.multi([
        { op: 'create', path: '/a' },
        { op: 'check', path: '/b' },
      ]),
    ).rejects.toMatchObject({ code: 'NO_NODE', path: '/b', message: expect.stringContaining('index 1') });
    expect(await session.exists('/a')).toBeUndefined();
  });

  it.each([
    [undefined, 'INVALID_ARGUMENT', 'operations'],
    [[{ op: 'get', path: '/a' }], 'INVALID_ARGUMENT', '"check"'],
    [[{ op: 'delete', path: 'a' }], 'INVALID_ARGUMENT', 'start with'],
    [[{ op: 'set', path: '/a' }], 'INVALID_ARGUMENT', 'Buffer'],
    [[{ op: 'create', path: '/a', parents: true }], 'INVALID_ARGUMENT', 'parents'],
  ])('refuses %j before it is sent', async (operations, code, cure) => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    await expect(session.multi(operations as never)).rejects.toMatchObject({
      code,
      message: expect.stringContaining(cure),
    });
    expect(ensemble.sent(session)).toEqual([]);
  });

  it('is sized as a whole', async () => {
    const session = createEnsemble({ maxRequestBytes: 2000 }).connect({ maxRequestBytes: 2000 });
    const filled = (bytes: number) =>
      [
        { op: 'create', path: '/a', data: Buffer.alloc(900) },
        { op: 'set', path: '/a', data: Buffer.alloc(bytes) },
      ] as const;
    const spare = spareBytes(session, filled(0));
    await expect(session.multi(filled(spare + 1))).rejects.toEqual(failure('TOO_LARGE'));
    expect(await session.multi(filled(spare))).toHaveLength(2);
  });
});

it.each([
  [false, 2],
  [true, 70],
])('readAll gives each node its own outcome (basic driver: %s)', async (basicDriver, requests) => {
  const ensemble = createEnsemble({ basicDriver });
  const [writer, reader] = [ensemble.connect(), ensemble.connect()];
  await writer.create('/0', 'zero');
  await writer.setAcl(await writer.create('/1'), [{ scheme: 'world', id: 'anyone', permissions: ['write'] }]);
  const outcomes = await firstValueFrom(
    readAll(
      reader,
      Array.from({ length: 70 }, (_, n) => `/${n}`),
    ),
  );
  expect(outcomes).toEqual([await writer.get('/0'), failure('NO_AUTH'), ...Array(68).fill(undefined)]);
  expect(ensemble.sent(reader)).toHaveLength(requests);
});

describe("the session's acl", () => {
  it("is on the chroot, on parents and on a multi's nodes, unless a create has its own", async () => {
    const asked: string[] = [];
    const session = createEnsemble().connect({
      servers: 'memory/app',
      sasl,
      acl: (path) => (asked.push(path), only('shop')),
    });
    const shared = [...only('shop'), ...only('audit')];
    await session.create('/a/b', '', { parents: true, acl: shared });
    await session.multi([{ op: 'create', path: '/c' }]);
    const acls = await Promise.all(['/', '/a', '/c', '/a/b'].map(async (path) => (await session.getAcl(path)).acl));
    expect(acls).toEqual([only('shop'), only('shop'), only('shop'), shared]);
    expect([...new Set(asked)].sort()).toEqual(['/', '/a', '/c']);
  });

  it.each([() => [], () => undefined, () => JSON.parse('{')])('makes no node if it is the function %s', async (acl) => {
    const ensemble = createEnsemble();
    await expect(withLock(ensemble.connect({ acl }), '/a', () => 1)).rejects.toEqual(failure('INVALID_ARGUMENT'));
    expect(ensemble.node('/a')).toBeUndefined();
  });
});

it('a driver without the abilities drops no security silently', async () => {
  const ensemble = createEnsemble({ basicDriver: true });
  for (const options of [{ tls: true }, { sasl }, { acl: only('shop') }])
    expect(() => ensemble.connect(options)).toThrow(failure('UNIMPLEMENTED'));
  const session = ensemble.connect({ tls: false });
  await expect(session.create('/a', '', { acl: only('shop') })).rejects.toEqual(failure('UNIMPLEMENTED'));
  await expect(session.multi([{ op: 'create', path: '/a' }])).rejects.toEqual(failure('UNIMPLEMENTED'));
  expect([hasMulti(session), ensemble.node('/a')]).toEqual([false, undefined]);
});
