import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import {
  type Leader,
  leadership,
  lock,
  type LockContender,
  readLock,
  revoke,
  semaphore,
  watchContenders,
  watchLeader,
  withLease,
  withLock,
  writeLock,
} from 'rxkeeper';
import { useServer } from '../../support/server';
import { onServer, type Stage } from './stages';
import { eventually, Trace } from './trace';

const server = useServer();
const scene = (behaviour: string, play: (stage: Stage) => Promise<void>) =>
  test.concurrent(behaviour, () => onServer(server, play));
const sessionsOf = (stage: Stage, length: number) =>
  Promise.all(Array.from({ length }, async () => (await stage.victim()).session));

scene('updates under withLock are not lost, and their tokens grow', async (stage) => {
  const counter = await stage.healthy.create(`${stage.path}-counter`, '0');
  const tokens: bigint[] = [];
  const workers = (await sessionsOf(stage, 4)).map(async (session) => {
    for (let round = 0; round < 10; round++) {
      await withLock(session, stage.path, async ({ token }) => {
        tokens.push(token);
        await session.set(counter, String(Number((await session.get(counter)).data) + 1));
      });
    }
  });
  await Promise.all(workers);
  expect(String((await stage.healthy.get(counter)).data)).toBe('40');
  expect(tokens.filter((token, at) => at > 0 && token <= tokens[at - 1]!)).toEqual([]);
});

scene(
  'a writer that reads under its own number is revoked on both nodes, and the next waits for both',
  async (stage) => {
    const [curator, other] = await sessionsOf(stage, 2);
    const writer = await curator.create(`${stage.path}/__WRIT__`, '', { mode: 'ephemeral-sequential', parents: true });
    const next = await new Trace(lock(other, stage.path)).says('waiting');
    const reader = await curator.create(writer.replace('__WRIT__', '__READ__'), '', { mode: 'ephemeral' });
    const revoked = revoke(stage.healthy, stage.path);
    for (const node of [writer, reader])
      await eventually(async () => String((await curator.get(node)).data) === 'unlock');
    await curator.delete(writer);
    // Time for the event, and for the listing that it causes.
    for (let trip = 0; trip < 3; trip++) await other.sync(stage.path);
    expect(next.heard).toEqual(['waiting']);
    await curator.delete(reader);
    await Promise.all([revoked, next.says('held')]);
  },
);

scene('a waiter is warned of a persistent node ahead, and holds once that is deleted', async ({ healthy, path }) => {
  const stray = await healthy.create(`${path}/backup-0000000000`, '', { parents: true });
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
  try {
    const waiter = await new Trace(lock(healthy, path)).says('waiting');
    await eventually(() => warn.mock.calls.length > 0);
    await healthy.delete(stray);
    await waiter.says('held');
    expect(warn.mock.calls).toEqual([[expect.objectContaining({ path: stray })]]);
  } finally {
    warn.mockRestore();
  }
});

scene('readers share, and neither they nor a writer pass those who came earlier', async (stage) => {
  const [a, b] = await sessionsOf(stage, 2);
  let line: LockContender[] = [];
  const watch = watchContenders(stage.healthy, stage.path).subscribe((contenders) => (line = contenders));
  const shows = (text: string) =>
    eventually(() => line.map(({ id, kind, holds }) => `${id}:${kind}${holds ? '*' : ''}`).join(' ') === text);

  const early = [
    await new Trace(readLock(a, stage.path, { id: 'a' })).says('held'),
    await new Trace(readLock(b, stage.path, { id: 'b' })).says('held'),
  ];
  const writer = await new Trace(writeLock(a, stage.path, { id: 'c' })).says('waiting');
  const late = [
    await new Trace(readLock(a, stage.path, { id: 'd' })).says('waiting'),
    await new Trace(readLock(b, stage.path, { id: 'e' })).says('waiting'),
  ];
  await shows('a:read* b:read* c:write d:read e:read');

  early.forEach((reader) => reader.leave());
  await Promise.all([writer.says('held'), shows('c:write* d:read e:read')]);
  expect(late.map(({ last }) => last)).toEqual(['waiting', 'waiting']);
  writer.leave();
  await Promise.all([...late.map((reader) => reader.says('held')), shows('d:read* e:read*')]);
  for (const { lease } of early) expect(writer.lease.token).toBeGreaterThan(lease.token);
  for (const { lease } of late) expect(lease.token).toBeGreaterThan(writer.lease.token);
  watch.unsubscribe();
});

scene('a semaphore fills its permits and never exceeds them', async (stage) => {
  let [holders, most] = [0, 0];
  const workers = (await sessionsOf(stage, 7)).map(async (session) => {
    for (let round = 0; round < 5; round++) {
      await withLease(semaphore(session, stage.path, { permits: 3 }), async () => {
        most = Math.max(most, ++holders);
        await eventually(() => most >= 3);
        await sleep(20);
        holders--;
      });
    }
  });
  await Promise.all(workers);
  expect(most).toBe(3);
  await eventually(async () => !(await stage.healthy.exists(stage.path)));
});

scene('of a crowd that will not wait, as many get a permit as there are', async (stage) => {
  const outcomes: string[] = [];
  const tries = (await sessionsOf(stage, 8)).map((session) => {
    const work = () => (outcomes.push('held'), eventually(() => outcomes.length === 8));
    return withLease(semaphore(session, stage.path, { permits: 3 }), work, { timeoutMs: 0 }).catch(({ code }) =>
      outcomes.push(code),
    );
  });
  await Promise.all(tries);
  expect(outcomes.sort()).toEqual([...Array(5).fill('ACQUIRE_TIMEOUT'), ...Array(3).fill('held')]);
});

scene('a semaphore will not wait behind another waiter when it is told not to', async ({ healthy, path }) => {
  const permit$ = semaphore(healthy, path, { permits: 1 });
  await new Trace(permit$).says('held');
  await new Trace(permit$).says('waiting');
  await expect(withLease(permit$, () => 1, { timeoutMs: 0 })).rejects.toMatchObject({ code: 'ACQUIRE_TIMEOUT' });
});

scene('revoked readers let go by consent, also one that was disconnected when it was asked', async (stage) => {
  const { session, network } = await stage.victim();
  const readers = [
    await new Trace(readLock(session, stage.path)).says('held'),
    await new Trace(readLock(stage.healthy, stage.path)).says('held'),
  ];
  const writer = await new Trace(writeLock(stage.healthy, stage.path, { id: 'next' })).says('waiting');
  const consents = readers.map((reader) => firstValueFrom(reader.lease.releaseRequested$).then(reader.leave));
  network.cut();
  await readers[0].says('suspended');
  const revoked = revoke(stage.healthy, stage.path);
  await consents[1];
  expect(writer.last).toBe('waiting');

  network.heal();
  await Promise.all([revoked, consents[0], writer.says('held')]);
  expect(String((await stage.healthy.get(writer.lease.path)).data)).toBe('next');
});

scene('a forced revocation whose replies are lost removes the holder and spares its successor', async (stage) => {
  const { session, network } = await stage.victim();
  const holder = await new Trace(lock(stage.healthy, stage.path)).says('held');
  const next = await new Trace(lock(stage.healthy, stage.path, { id: 'next' })).says('waiting');
  const losses = (['set', 'delete'] as const).map((command) =>
    network.loseNextReply(command, { path: holder.lease.path }),
  );
  await Promise.all([revoke(session, stage.path, { graceMs: 50 }), ...losses]);
  await Promise.all([firstValueFrom(holder.lease.releaseRequested$), holder.says('LEASE_LOST'), next.says('held')]);
  expect(String((await stage.healthy.get(next.lease.path)).data)).toBe('next');
});

scene('an observer sees each leader before and after it acknowledges, through a lost reply', async (stage) => {
  const { session, network } = await stage.victim();
  const seen: (Leader | undefined)[] = [];
  const watch = watchLeader(stage.healthy, stage.path).subscribe((leader) => seen.push(leader));
  const sees = (count: number) => eventually(() => seen.length >= count);
  await sees(1);
  const a = await new Trace(leadership(session, stage.path, { id: 'a' })).says('held');
  const b = await new Trace(leadership(stage.healthy, stage.path, { id: 'b' })).says('waiting');
  await expect(revoke(stage.healthy, stage.path)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  await sees(2);
  await Promise.all([
    network.loseNextReply('set', { path: new RegExp(`^${stage.path}$`) }),
    a.lease.acknowledge(),
    sees(3),
  ]);
  a.leave();
  await Promise.all([b.says('held'), sees(4)]);
  await Promise.all([b.lease.acknowledge(), sees(5)]);
  await expect(a.lease.acknowledge()).rejects.toMatchObject({ code: 'LEASE_LOST' });
  b.leave();
  await sees(6);
  watch.unsubscribe();

  const terms = ['a', 'b'].flatMap((id) => [false, true].map((acknowledged) => ({ id, acknowledged })));
  expect(seen).toEqual([undefined, ...terms, undefined]);
});
