import { watchData, type Acl } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';

const outcomes = async (...requests: Promise<unknown>[]): Promise<string[]> =>
  (await Promise.allSettled(requests)).map((it) => (it.status === 'fulfilled' ? 'ok' : it.reason.code));
const READ_ONLY: Acl[] = [{ scheme: 'world', id: 'anyone', permissions: ['read'] }];

test('a throttled request has no effect, and leaves a gap among those around it', async () => {
  const ensemble = createEnsemble();
  const session = ensemble.connect();
  ensemble.refuseNext(session, 'THROTTLED', 'create', { path: /b|c/, times: 2 });
  const creates = ['/a', '/b', '/c', '/cc'].map((path) => session.create(path));
  expect(await outcomes(...creates)).toEqual(['ok', 'THROTTLED', 'THROTTLED', 'ok']);
  expect(ensemble.tree()).toBe('/\n  a\n  cc');
});

test('a refusal that is aimed at one part of a multi names it, undoes all, and can last until heal', async () => {
  const ensemble = createEnsemble();
  const session = ensemble.connect();
  const both = () => session.multi(['/a', '/b'].map((path) => ({ op: 'create', path })));
  ensemble.refuseNext(session, 'QUOTA_EXCEEDED', 'create', { path: '/b', times: Infinity });
  for (let round = 0; round < 2; round++)
    await expect(both()).rejects.toMatchObject({ code: 'QUOTA_EXCEEDED', path: '/b' });
  ensemble.heal(session);
  expect(await both()).toEqual(['/a', '/b']);
});

test.each([
  [true, ['refused', 'made']],
  [false, ['made', 'refused']],
])('with eagerAclCheck %s, the replies come as %s', async (eagerAclCheck, expected) => {
  const session = createEnsemble({ eagerAclCheck }).connect();
  await session.create('/closed', '', { acl: READ_ONLY });
  const log: string[] = [];
  await Promise.all([
    session.create('/a').then(() => log.push('made')),
    session.set('/closed', 'x').catch(() => log.push('refused')),
  ]);
  expect(log).toEqual(expected);
});

test('a quota can be lifted', async () => {
  const ensemble = createEnsemble();
  const session = ensemble.connect();
  ensemble.setQuota('/a', { count: 1 });
  expect(await outcomes(session.create('/a'), session.create('/a/b'))).toEqual(['ok', 'QUOTA_EXCEEDED']);
  ensemble.setQuota('/a', {});
  expect(await session.create('/a/b')).toBe('/a/b');
});

test('a version wraps', async () => {
  const ensemble = createEnsemble();
  const session = ensemble.connect();
  ensemble.setVersion(await session.create('/a'), 2 ** 31 - 1);
  expect((await session.set('/a', 'x', { version: 2 ** 31 - 1 })).version).toBe(-(2 ** 31));
});

test('a multi is one of those sent, and its writes are among the requests', async () => {
  const ensemble = createEnsemble();
  const session = ensemble.connect();
  await session.multi([
    { op: 'create', path: '/a' },
    { op: 'check', path: '/a' },
    { op: 'delete', path: '/a' },
  ]);
  expect(ensemble.sent(session)).toMatchObject([{ command: 'multi', path: '/a', operations: { length: 3 } }]);
  expect(ensemble.requests(session)).toMatchObject([{ command: 'create' }, { command: 'delete' }]);
});

test('the removal of a watch does not use up a loss that is meant for any request', async () => {
  const ensemble = createEnsemble();
  const session = ensemble.connect();
  await session.create('/a');
  const watch = watchData(session, '/a').subscribe();
  await session.exists('/a');
  ensemble.loseNextRequest(session);
  watch.unsubscribe();
  await new Promise<void>((removed) => ensemble.afterStep(() => ensemble.watches(session).length === 0 && removed()));
  expect(await outcomes(session.create('/b'))).toEqual(['CONNECTION_LOSS']);
  expect(ensemble.sent(session).slice(-2)).toMatchObject([{ command: 'unwatch' }, { command: 'create' }]);
});

test('a basic driver has no multi, and refuses to be secured', async () => {
  const ensemble = createEnsemble({ basicDriver: true });
  expect(await outcomes(ensemble.connect().multi([{ op: 'create', path: '/a' }]))).toEqual(['UNIMPLEMENTED']);
  expect(() => ensemble.connect({ tls: true })).toThrow(expect.objectContaining({ code: 'UNIMPLEMENTED' }));
  expect(await createEnsemble().connect({ tls: true }).exists('/a')).toBeUndefined();
});
