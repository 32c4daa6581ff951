// The second promise: what a release has stored opens whole, and its processes can share a folder with today's.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { first, firstValueFrom, map, merge, type Observable, take, toArray } from 'rxjs';
import * as zk from 'rxkeeper';
import { until, uniquePath, useServer } from '../../support/server';
import { restore, type StoredNode } from './tree';

const tree = JSON.parse(readFileSync(join(__dirname, '0.1.0/tree.json'), 'utf8')) as StoredNode[];
const server = useServer();
/** Stands for the released process that stored the tree, and owns its ephemeral nodes. */
let former: zk.Session;
let session: zk.Session;
let invalid: unknown[];
const onInvalid = (error: unknown): void => void invalid.push(error);

/** Restores the top-level `folders`, where no other test sees them. */
async function open(...folders: string[]): Promise<void> {
  const root = uniquePath('stored');
  await firstValueFrom(zk.withSession({ servers: server.connectString }, (it) => it.create(root)));
  [former, session] = [1, 2].map(() => zk.connect({ servers: server.connectString + root })) as [
    zk.Session,
    zk.Session,
  ];
  invalid = [];
  await restore(
    former,
    tree.filter(([path]) => folders.includes(path.split('/')[1]!)),
  );
}
afterEach(async () => {
  await Promise.all([former.close(), session.close()]);
  expect(invalid).toEqual([]);
});

const now = firstValueFrom;
const some = <T>(source$: Observable<T>, count: number): Promise<T[]> => now(source$.pipe(take(count), toArray()));

test.each<[string, string, () => Observable<zk.Claim>]>([
  ['lock', 'a lock', () => zk.lock(session, '/lock')],
  ['revoked', 'a lock whose holder was asked to go', () => zk.lock(session, '/revoked')],
  ['shared', 'a read lock behind a writer', () => zk.readLock(session, '/shared')],
  ['shared', 'a write lock', () => zk.writeLock(session, '/shared')],
  ['semaphore', 'the one permit', () => zk.semaphore(session, '/semaphore', { permits: 1 })],
  ['election', 'the lead', () => zk.leadership(session, '/election')],
])('in /%s, %s is to be had only once the former process has gone', async (folder, _, claim) => {
  await open(folder);
  await expect(zk.withLease(claim(), () => 'held', { timeoutMs: 150 })).rejects.toMatchObject({
    code: 'ACQUIRE_TIMEOUT',
  });
  const taken = zk.withLease(claim(), () => 'held');
  await former.close();
  expect(await taken).toBe('held');
});

test('contenders and the leader are known by name', async () => {
  await open('lock', 'shared', 'election');
  expect(await now(zk.watchContenders(session, '/lock'))).toMatchObject([
    { kind: 'exclusive', holds: true, id: 'first' },
    { kind: 'exclusive', holds: false },
  ]);
  expect(await now(zk.watchContenders(session, '/shared'))).toMatchObject([
    { kind: 'read', holds: true, id: 'reader' },
    { kind: 'write', holds: false, id: 'writer' },
  ]);
  expect(await now(zk.watchLeader(session, '/election'))).toMatchObject({ id: 'zoë', acknowledged: true });
});

test('a barrier stands until it is removed', async () => {
  await open('barrier');
  expect(await now(zk.barrierOpen(session, '/barrier'))).toBe(false);
  await zk.removeBarrier(session, '/barrier');
  expect(await now(zk.barrierOpen(session, '/barrier'))).toBe(true);
});

test('a double barrier counts the party that waits, and not those of an open round', async () => {
  await open('gathering', 'working');
  const entered: string[] = [];
  const enter = (path: string): Promise<unknown> =>
    now(zk.doubleBarrier(session, path, () => [entered.push(path)], { parties: 2, onInvalid }).pipe(toArray()));
  const late = enter('/working');
  await until(async () => (await session.children('/working')).length === 3);
  const second = enter('/gathering');
  await until(() => entered.length > 0);
  expect(entered).toEqual(['/gathering']);
  await former.close();
  await Promise.all([second, late, enter('/working')]);
  expect(entered).toEqual(['/gathering', '/working', '/working']);
});

const plain = { plain: ['é', 1.5, null] };
test.each([
  ['arrival', zk.queueItems, [plain, 'last', 'urgent', 'ephemeral', 'by hand', 'by hand, early']],
  ['priority', zk.priorityQueueItems, ['urgent', 'by hand, early', plain, 'ephemeral', 'by hand', 'last']],
])('items come by %s, and the claimed one when its consumer has gone', async (_, items, expected) => {
  await open('queue');
  expect(await now(zk.watchQueueSize(session, '/queue'))).toBe(7);
  const value$ = items(session, '/queue', { onInvalid }).pipe(zk.processItems(async (value) => value));
  expect(await some(value$, 6)).toEqual(expected);
  await former.close();
  expect(await now(value$)).toBe('claimed');
});

test('an item keeps its id and its bytes', async () => {
  await open('binary');
  const { id, value } = await now(zk.queueItems(session, '/binary', { codec: zk.bytes }));
  expect([...value]).toEqual([0, 255, 10, 128]);
  expect(tree.filter(([path]) => path.startsWith(`/binary/${id}-queue-50-`))).toHaveLength(1);
});

test('attempts go on counting, and dead items stay as they are', async () => {
  await open('tried');
  const item$ = zk.queueItems(session, '/tried', { maxAttempts: 2, onInvalid });
  const item = await now(item$);
  expect(item.value).toBe('tried once');
  await item.release();
  await zk.enqueue(session, '/tried', 'new');
  expect((await now(item$)).value).toBe('new');
  const dead = await until(async () => {
    const names = await session.children('/tried/dead');
    return names.length === 3 && Promise.all(names.map((name) => session.get(`/tried/dead/${name}`)));
  });
  expect(dead.map(({ data }) => data.toString()).sort()).toEqual(['"dead"', '"tried once"', '{']);
});

test.each([
  ['preparing', 'abort'],
  ['voted', 'commit'],
  ['committed', 'commit'],
  ['aborted', 'abort'],
])('a transaction that was left %s ends in %s at both sites, and is cleared away', async (stage, outcome) => {
  await open('commit');
  await former.close();
  const calls: unknown[] = [];
  const site = (site: string): Observable<string> => {
    const note = (call: string) => (transaction: zk.Transaction<unknown>) =>
      void calls.push([call, transaction.id, transaction.payload]);
    const handlers = { prepare: () => !!calls.push('prepare'), commit: note('commit'), abort: note('abort') };
    return zk.participate(session, `/commit/${stage}`, { site, ...handlers, onInvalid }).pipe(map((it) => it.outcome));
  };
  const outcomes: string[] = [];
  const sites = merge(site('a'), site('b')).subscribe((it) => outcomes.push(it));
  await until(async () => outcomes.length === 2 && !(await session.exists(`/commit/${stage}/order%2F1`)));
  sites.unsubscribe();
  expect(outcomes).toEqual([outcome, outcome]);
  expect(calls).toEqual([1, 2].map(() => [outcome, 'order/1', { sku: 'A-17' }]));
});

test('a site votes where the former coordinator looks for it', async () => {
  await open('commit');
  const prepare = ({ payload }: zk.Transaction<{ sku: string }>): boolean => payload.sku === 'A-17';
  const site = zk.participate(session, '/commit/proposed', { site: 'a', prepare, commit() {}, abort() {} }).subscribe();
  const vote$ = zk.watchData(former, '/commit/proposed/order%2F1/vote-a').pipe(first((node) => !!node?.data.length));
  expect(JSON.parse(String((await now(vote$))?.data))).toMatchObject({ vote: 'commit' });
  site.unsubscribe();
});

test('configuration, members and services read as they were given', async () => {
  await open('config', 'group', 'services');
  const config = { limit: 5, tags: ['é'], ratio: 0.25, large: 1e21 };
  expect(await now(zk.watchConfig(session, '/config/json', { onInvalid }))).toEqual(config);
  expect(await zk.updateConfig(session, '/config/text', (it) => `${it}!`, { codec: zk.text })).toBe('grüß!');
  expect(await now(zk.watchGroup(session, '/group', { onInvalid }))).toEqual([
    { id: 'bare', data: undefined },
    { id: 'eu/1 100%', data: { zone: 'eu' } },
  ]);
  const mail = { name: 'mail', address: 'mail.example' };
  expect(await now(zk.resolveService(session, '/services', 'mail', { onInvalid }))).toEqual([
    { ...mail, id: 'a/1', port: 25, sslPort: 465, payload: { list: [1, 2], long: 2 ** 40, double: 2 ** 60 } },
    { ...mail, id: 'b', port: 587 },
  ]);
});
