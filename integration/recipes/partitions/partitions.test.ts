import { withLease } from '@rxkeeper/core';
import { lockAll, watchContenders } from '@rxkeeper/locks';
import { firstValueFrom } from 'rxjs';
import { Fleet, numbered } from '../../../packages/partitions/test/fleet';
import { only } from '../../faults/chaos/history';
import { testOnce } from '../../support/driver';
import { uniquePath, until, useServer } from '../../support/server';
import { useSessions } from '../../support/sessions';
import { violations } from './record';
import { runFleet } from './run-fleet';

const open = useSessions();
const server = useServer();

describe('partitioned', () => {
  it('takes any text for a name, and settles through lost replies', async () => {
    const names = ['a/b', '.', '..', '50%', '\u0000', '😀', '__proto__', 'lock-0000000001', '"', 'ü'];
    const proxy = await server.proxy();
    const fleet = new Fleet(uniquePath());
    const losses = [
      proxy.loseNextReply('create', { path: /\/members\/./ }),
      proxy.loseNextReply('set', { path: /\/lists\/./ }),
      proxy.loseNextRequest('set', { path: /\/members\/./ }),
    ];
    fleet.join(open(proxy.connectString), 'planner', names);
    await Promise.all(losses);
    await until(() => fleet.isEven(names.length));
    expect(fleet.shareOf('planner')).toEqual(names.toSorted());

    const loss = proxy.loseNextReply('delete', { path: /\/locks\/./ });
    fleet.join(open(server.connectString), 'other', names);
    await loss;
    await until(() => fleet.isEven(names.length));
    expect(fleet.faults).toEqual([]);

    fleet.leave();
    const observer = open(server.connectString);
    await until(async () => !(await observer.exists(fleet.path)));
  });

  testOnce('settles 1 000 partitions among 20 members, at a cost that follows the number moved', async () => {
    const partitions = numbered(1000);
    const fleet = new Fleet(uniquePath());
    const sessions = Array.from({ length: 21 }, () => open(server.connectString));
    for (const [at, session] of sessions.slice(0, 20).entries()) fleet.join(session, `m${at}`, partitions);
    await until(() => fleet.isEven(1000));

    const bytes = async (): Promise<number> => {
      const { bytes_received_count: received, response_bytes: sent } = await server.metrics();
      return received! + sent!;
    };
    const flush = (): Promise<unknown> => Promise.all(sessions.map((session) => session.sync('/')));
    const expectMoves = async (moves: number, change: () => void, settled = () => fleet.isEven(1000)) => {
      // A new holder starts to watch its node a moment later, and that belongs to the change before.
      await until(async () => (await flush(), (await server.watchSummary()).paths >= 1000));
      const [startsBefore, bytesBefore] = [fleet.starts, await bytes()];
      const { requests } = await server.traffic(async () => (change(), until(settled)));
      expect(fleet.starts - startsBefore).toBe(moves);
      expect(requests).toBeLessThan(80 + 10 * moves);
      expect((await bytes()) - bytesBefore).toBeLessThan(15_000 + 2500 * moves);
    };

    const planner = (await firstValueFrom(watchContenders(sessions[20]!, `${fleet.path}/planner`)))[0]!.id!;
    await expectMoves(47, () => fleet.join(sessions[20]!, 'newcomer', partitions));
    await expectMoves(47, () => fleet.leave('newcomer'));
    await expectMoves(50, () => fleet.leave(planner));
    // Taken from a smaller share, it would make the shares uneven, and a second partition would move.
    const [spare] = sessions.map((_, at) => fleet.shareOf(`m${at}`)).find((share) => share.length === 53)!;
    await expectMoves(
      1,
      () => fleet.join(sessions[20]!, 'narrow', [spare!]),
      () => fleet.shareOf('narrow').length === 1,
    );
    expect(fleet.faults).toEqual([]);
    fleet.leave();
  });

  testOnce(
    'has no overlap and no idle partition while five processes are killed, stopped and restarted',
    async () => {
      const history = await runFleet(server.connectString, 1, 1);
      expect(violations(history)).toEqual([]);
      // The stopped member woke to find its share gone, and its leases said so.
      const { worker } = only(history, 'thawed')[0]!;
      const denied = only(history, 'used').filter((use) => use.worker === worker && !use.valid);
      expect(denied.length).toBeGreaterThanOrEqual(12);
    },
    240_000,
  );
});

describe('lockAll', () => {
  it('keeps transfers in opposite directions apart, through a lost reply, without a deadlock', async () => {
    const root = uniquePath();
    const proxy = await server.proxy();
    const loss = proxy.loseNextReply('create', { path: /\/b\/.*lock-/ });
    const last = new Map<string, bigint>();
    const busy = new Set<string>();
    let done = 0;

    const transfers = async (servers: string, ...names: string[]): Promise<void> => {
      const session = open(servers);
      const paths = names.map((name) => `${root}/${name}`);
      for (let left = 10; left > 0; left--) {
        await withLease(lockAll(session, paths, { rideOutDisconnects: true }), async ({ tokens }) => {
          for (const path of paths) {
            expect([busy.has(path), tokens.get(path)! > (last.get(path) ?? 0n)]).toEqual([false, true]);
            busy.add(path);
            last.set(path, tokens.get(path)!);
          }
          await session.sync('/');
          for (const path of paths) busy.delete(path);
          done++;
        });
      }
    };
    await Promise.all([
      loss,
      transfers(proxy.connectString, 'a', 'b'),
      transfers(server.connectString, 'b', 'a'),
      transfers(server.connectString, 'c', 'b'),
      transfers(server.connectString, 'a', 'c'),
    ]);
    expect(done).toBe(40);
  });
});
