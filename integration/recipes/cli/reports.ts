import { doubleBarrier, setBarrier } from '@rxkeeper/barriers';
import { coordinate, participate } from '@rxkeeper/commit';
import { type Session, whileHeld } from '@rxkeeper/core';
import { joinGroup, registerService } from '@rxkeeper/discovery';
import { leadership } from '@rxkeeper/election';
import { lock, readLock, semaphore, writeLock } from '@rxkeeper/locks';
import { partitioned } from '@rxkeeper/partitions';
import { enqueue, queueItems } from '@rxkeeper/queues';
import { concat, firstValueFrom, NEVER, type Observable, Subscription } from 'rxjs';
import { parse } from '../../../packages/cli/src/arguments';
import { linesOf, type Report } from '../../../packages/cli/src/output';
import { type FileServer, uniquePath, until } from '../../support/server';

/** What the commands report. They run in this process, as a process for each would cost too much. */
export function testReports(server: FileServer, open: (servers: string) => Session): void {
  let [session, operator] = [] as Session[];
  let running: Subscription;
  let path: string;
  beforeAll(() => void ([session, operator] = [open(server.connectString), open(server.connectString)]));
  beforeEach(() => void ([running, path] = [new Subscription(), uniquePath()]));
  afterEach(() => running.unsubscribe());

  const report$ = (...args: string[]): Observable<Report> => {
    const request = parse(args);
    if (typeof request === 'string') throw new Error(request);
    return request.work(operator) as Observable<Report>;
  };
  const report = (...args: string[]): Promise<Report> => firstValueFrom(report$(...args));
  const textOf = (it: Report): string[] =>
    linesOf(it, false).map((line) =>
      line
        .replace(path, 'P')
        .replace(/\b(\d+m )?\d+s\b/, 'AGE')
        .replace(/ +/g, ' ')
        .trim(),
    );
  /** Subscribes for the rest of the test, and resolves with the first value. */
  const start = <T>(stream$: Observable<T>): Promise<T> =>
    new Promise((next, error) => running.add(stream$.subscribe({ next, error })));
  /** Waits until `status --watch` says `lines`. Then `status` alone must say the same. */
  const expectStatus = async (lines: unknown[], at = path): Promise<object> => {
    let latest: string[] = [];
    running.add(report$('status', at, '--watch').subscribe((it) => (latest = textOf(it))));
    await until(() => expect.arrayContaining(lines).asymmetricMatch(latest)).catch(() => undefined);
    expect(latest).toEqual(lines);
    const once = await report('status', at);
    expect(textOf(once)).toEqual(lines);
    return once.json;
  };
  const foreign = (name: string, id = ''): Promise<string> =>
    session.create(`${path}/${name}`, id, {
      mode: name.match(/[-_]$/) ? 'ephemeral-sequential' : 'ephemeral',
      parents: true,
    });

  test("a lock's holder and waiters, with Curator's and kazoo's among them", async () => {
    await start(lock(session, path, { id: 'web-1' }));
    await foreign('_c_0b5c-lock-', '10.0.0.7');
    await foreign('9f2c__lock__');
    const lines = ['holder web-1 AGE', 'waiter 10.0.0.7 AGE', `waiter session ${session.id} AGE`];
    expect(await expectStatus(['P: lock, 1 holder, 2 waiters', ...lines])).toMatchObject({
      kind: 'lock',
      holders: [{ id: 'web-1', kind: 'exclusive', ageMs: expect.any(Number) }],
    });
  });

  test('readers and writers', async () => {
    await start(readLock(session, path, { id: 'a' }));
    await foreign('9f2c__rlock__', 'b');
    await start(writeLock(session, path, { id: 'c' }));
    const lines = ['holder a AGE read', 'holder b AGE read', 'waiter c AGE write'];
    await expectStatus(['P: read-write lock, 2 holders, 1 waiter', ...lines]);
  });

  test('a semaphore', async () => {
    for (const id of 'abc') await start(semaphore(session, path, { id, permits: 2 }));
    await expectStatus(['P: semaphore, 2 holders, 1 waiter', 'holder a AGE', 'holder b AGE', 'waiter c AGE']);
  });

  test("kazoo's semaphore", async () => {
    await session.create(path, '1');
    await foreign('f'.repeat(32), 'a');
    await session.create(`${path}-__lock__/9f2c__lock__`, 'b', { mode: 'ephemeral-sequential', parents: true });
    await expectStatus(['P: semaphore, 1 holder, 1 waiter', 'holder a AGE', 'waiter b AGE']);
  });

  test('an election', async () => {
    await start(leadership(session, path, { id: 'a' }).pipe(whileHeld((lease) => concat(lease.acknowledge(), NEVER))));
    await start(leadership(session, path, { id: 'b' }));
    await expectStatus(['P: election, led by a, 1 other candidate', 'leader a AGE acknowledged', 'candidate b AGE']);
  });

  test("a queue's counts, its dead items, and sending them back", async () => {
    const ids = [await enqueue(session, path, 'x'), await enqueue(session, path, 'y')];
    const failing = queueItems(session, path, { maxAttempts: 1 }).subscribe(
      (item) => void item.release({ error: new Error('no\nluck') }),
    );
    await expectStatus(['P: queue, 0 ready, 0 claimed, 0 delayed, 2 dead']);
    failing.unsubscribe();
    await enqueue(session, path, 'later', { delayMs: 600_000 });

    const dead = await report('dead', path);
    const rows = ids.map((id, at) => `${id} AGE ago 1 attempt no\\nluck "${'xy'[at]}"`);
    expect(textOf(dead)).toEqual(['P: 2 dead items', ...rows]);
    expect(dead.json).toMatchObject({ items: [{ id: ids[0], reason: 'no\nluck', data: '"x"' }, { id: ids[1] }] });

    await expect(report('redrive', path, ids[0], 'typo')).rejects.toThrow('no dead item "typo", so none was moved');
    expect((await report('redrive', path, ids[1])).json).toEqual({ path, moved: 1 });
    await expectStatus(['P: queue, 1 ready, 0 claimed, 1 delayed, 1 dead']);
    expect(textOf(await report('redrive', path))).toEqual(['P: sent 1 item back']);
    await expect(report('dead', `${path}-typo`)).rejects.toThrow('There is no queue at');
  });

  test('a group', async () => {
    await start(joinGroup(session, path, { id: 'eu/1', data: { load: 3 } }));
    await expectStatus(['P: group, 1 member', 'member eu/1 AGE {"load":3}']);
  });

  test('services, and one of them', async () => {
    await start(registerService(session, path, { name: 'billing', id: 'b1', address: '10.0.0.7', port: 80 }));
    await expectStatus(['P: services, 1 instance', 'billing b1 10.0.0.7:80']);
    await expectStatus(['P/billing: service, 1 instance', 'billing b1 10.0.0.7:80'], `${path}/billing`);
  });

  test("partitions' owners", async () => {
    void start(partitioned(session, path, () => NEVER, { id: 'a', partitions: ['p/2', 'p/10'] }));
    const lines = ['member a owns 2 AGE', 'partition p/2 a AGE', 'partition p/10 a AGE'];
    await expectStatus(['P: 2 partitions among 1 member, 0 without an owner', ...lines]);
  });

  test('open transactions', async () => {
    void start(participate(session, path, { site: 'stock', prepare: () => true, commit() {}, abort() {} }));
    const coordinator = open(server.connectString);
    coordinate(coordinator, path, {}, { id: 'order/1', sites: ['stock', 'billing'], timeoutMs: 600_000 }).catch(
      () => undefined,
    );
    await expectStatus(['P: 1 open transaction', 'order/1 AGE undecided stock: commit, billing: no vote (absent)']);
  });

  test('a double barrier', async () => {
    for (let party = 0; party < 3; party++) void start(doubleBarrier(session, path, () => NEVER, { parties: 2 }));
    const party = (state: string) => `${state} session ${session.id} AGE`;
    await expectStatus([
      'P: double barrier, 2 inside, 1 waiting to enter',
      ...['inside', 'inside', 'waiting'].map(party),
    ]);
  });

  test('status --watch follows a path through what it becomes', async () => {
    let kind: unknown;
    running.add(report$('status', path, '--watch').subscribe(({ json }) => ({ kind } = json as { kind: string })));
    await until(() => kind === 'missing');
    await setBarrier(session, path);
    await until(() => kind === 'empty');
    await session.set(path, '42');
    await until(() => kind === 'value');
    await session.create(`${path}/entry-`, '', { mode: 'persistent-sequential' });
    await until(() => kind === 'folder');
    await start(lock(session, path));
    await until(() => kind === 'lock');
  });

  test('tree shows each node under its parent, and goes on past a hidden one', async () => {
    await session.create(`${path}/a/deep`, Buffer.from([0, 255]), { parents: true });
    await session.create(`${path}/a-b`, 'é'.repeat(61), { mode: 'ephemeral' });
    await session.create(`${path}/hidden`, 'x');
    await session.setAcl(`${path}/hidden`, [{ scheme: 'world', id: 'anyone', permissions: ['admin'] }]);
    const lines = [
      'P',
      'a',
      'deep 0x00ff (2 bytes)',
      `a-b (ephemeral) ${'é'.repeat(60)}… (122 bytes)`,
      'hidden (no access)',
    ];
    expect(textOf(await report('tree', path))).toEqual(lines);
    expect(textOf(await report('tree', path, '--depth=1'))).toEqual(lines.toSpliced(2, 1));
    await expect(report('tree', `${path}/none`)).rejects.toThrow('There is no node');
  });

  test('status, tree and dead need only the right to read, and change nothing', async () => {
    const item = `${path}/queue-0000000001`;
    await session.create(item, '1', { parents: true });
    for (const node of [item, path])
      await session.setAcl(node, [{ scheme: 'world', id: 'anyone', permissions: ['read'] }]);
    const before = (await report('tree', path)).json;
    await expectStatus(['P: queue, 1 ready, 0 claimed, 0 delayed, 0 dead']);
    expect(textOf(await report('dead', path))).toEqual(['P: 0 dead items']);
    expect((await report('tree', path)).json).toEqual(before);
    await report('status', `${path}-none`);
    expect(await session.exists(`${path}-none`)).toBeUndefined();
  });
}
