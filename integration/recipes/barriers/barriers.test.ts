import { setTimeout as sleep } from 'node:timers/promises';
import { EMPTY, lastValueFrom, NEVER, of, repeat } from 'rxjs';
import { barrierOpen, doubleBarrier, removeBarrier, setBarrier } from 'rxkeeper';
import { reaches, useSessions } from '../../support/sessions';
import { uniquePath, until, useServer } from '../../support/server';

const open = useSessions();
const server = useServer();

async function stage() {
  const proxy = await server.proxy();
  const [direct, faulty, path] = [open(server.connectString), open(proxy.connectString), uniquePath()];
  await Promise.all([reaches(direct, 'connected'), reaches(faulty, 'connected')]);
  const entered = (count: number) => until(async () => ((await direct.exists(path))?.numChildren ?? 0) === count);
  return { proxy, direct, faulty, path, entered };
}

test.concurrent('a waiter sees a barrier open that was put back while it was disconnected', async () => {
  const { proxy, direct, faulty, path } = await stage();
  await setBarrier(direct, path);
  const seen: boolean[] = [];
  const waiter = barrierOpen(faulty, path).subscribe((isOpen) => seen.push(isOpen));
  await until(() => seen.length === 1);
  proxy.cut();
  await removeBarrier(direct, path);
  await setBarrier(direct, path);
  proxy.heal();
  await until(() => seen.length >= 3);
  waiter.unsubscribe();
  expect(seen).toEqual([false, true, false]);
});

test.concurrent("after a lost reply, neither command undoes someone else's later step", async () => {
  const { proxy, direct, faulty, path: folder } = await stage();
  const path = `${folder}/gate`;
  const created = proxy.loseNextReply('create', { path, cut: true });
  const setting = setBarrier(faulty, path).catch((error: unknown) => error);
  await created;
  await removeBarrier(direct, path);
  proxy.heal();
  expect(await setting).toMatchObject({ code: 'CONNECTION_LOSS' });
  expect(await direct.exists(path)).toBeUndefined();

  const dropped = proxy.loseNextRequest('create', { path });
  await Promise.all([setBarrier(faulty, path), dropped]);
  const deleted = proxy.loseNextReply('delete', { path, cut: true });
  const removing = removeBarrier(faulty, path);
  await deleted;
  await setBarrier(direct, path);
  proxy.heal();
  await removing;
  expect(await direct.exists(path)).toBeDefined();
});

test.concurrent(
  '8 parties pass 100 rounds on one path, and none starts or finishes one early',
  async () => {
    const [parties, rounds, path] = [8, 100, uniquePath()];
    const [entered, worked] = [Array<number>(rounds).fill(0), Array<number>(rounds).fill(0)];
    const early: string[] = [];
    const run = async (party: number): Promise<void> => {
      const session = open(server.connectString);
      let chance = party + 1;
      const dawdle = () => sleep((chance = (chance * 48_271) % 2_147_483_647) % 4);
      for (let round = 0; round < rounds; round++) {
        const work = async (): Promise<void> => {
          if (entered[round] !== parties) early.push(`party ${party} started round ${round}`);
          await dawdle();
          worked[round]!++;
        };
        await dawdle();
        entered[round]!++;
        await lastValueFrom(doubleBarrier(session, path, work, { parties }));
        if (worked[round] !== parties) early.push(`party ${party} finished round ${round}`);
      }
    };
    await Promise.all(Array.from({ length: parties }, (_, party) => run(party)));
    expect(early).toEqual([]);
    expect(worked).toEqual(Array(rounds).fill(parties));
    await until(async () => ![...(await server.watchers()).keys()].some((watched) => watched.startsWith(path)));
  },
  180_000,
);

test.concurrent('a party that finishes before a slow one has heard of the opening waits for it', async () => {
  const { proxy, direct, faulty, path, entered } = await stage();
  const log: string[] = [];
  const slow = lastValueFrom(doubleBarrier(faulty, path, () => of(log.push('slow works')), { parties: 2 }));
  await entered(1);
  proxy.cut();
  const fast = lastValueFrom(doubleBarrier(direct, path, () => of(log.push('fast works')), { parties: 2 })).then(() =>
    log.push('fast is through'),
  );
  await until(() => log.length > 0);
  await entered(1);
  proxy.heal();
  await Promise.all([slow, fast]);
  expect(log).toEqual(['fast works', 'slow works', 'fast is through']);
  await entered(0);
});

test.concurrent('a party that gives up while its create is unanswered leaves no node', async () => {
  const { proxy, direct, faulty, path, entered } = await stage();
  await direct.create(path);
  const lost = proxy.loseNextReply('create', { cut: true });
  const party = doubleBarrier(faulty, path, () => EMPTY, { parties: 2 }).subscribe();
  await lost;
  party.unsubscribe();
  expect(await direct.children(path)).toHaveLength(1);
  proxy.heal();
  await entered(0);
});

test.concurrent.each(['create', 'set', 'delete'] as const)(
  'a lost reply to a %s costs no round and adds none',
  async (command) => {
    const { proxy, direct, faulty, path } = await stage();
    await direct.create(path);
    const lost = proxy.loseNextReply(command);
    const party$ = doubleBarrier(faulty, path, () => of('done'), { parties: 2 }).pipe(repeat(3));
    await Promise.all([lastValueFrom(party$), lastValueFrom(party$), lost]);
    expect((await direct.get(path)).stat).toMatchObject({ version: 3, numChildren: 0 });
  },
);

test.concurrent("the next round opens when the former's session ends", async () => {
  const { direct, faulty, path, entered } = await stage();
  const errors: unknown[] = [];
  for (let i = 0; i < 2; i++)
    doubleBarrier(faulty, path, () => NEVER, { parties: 2 }).subscribe({ error: (error) => errors.push(error) });
  await entered(2);
  const party$ = doubleBarrier(direct, path, () => of(errors.length), { parties: 2 });
  const next = Promise.all([lastValueFrom(party$), lastValueFrom(party$)]);
  await entered(4);
  await faulty.close();
  expect(await next).toEqual([2, 2]);
});

test.concurrent('a waiting party whose node is deleted hears of it, though no round opens', async () => {
  const { direct, faulty, path, entered } = await stage();
  await direct.create(path);
  const outcome = lastValueFrom(doubleBarrier(faulty, path, () => EMPTY, { parties: 2 })).catch(
    (error: unknown) => error,
  );
  await entered(1);
  await direct.delete(`${path}/${(await direct.children(path))[0]}`);
  expect(await outcome).toMatchObject({ code: 'LEASE_LOST' });
});
