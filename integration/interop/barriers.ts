import { from, map } from 'rxjs';
import { barrierOpen, removeBarrier, setBarrier } from 'rxkeeper';
import { becomes, scene, watches } from './stage';

for (const [peer, kind] of [
  ['Curator', 'DistributedBarrier'],
  ['kazoo', 'Barrier'],
] as const) {
  describe(`${peer}'s ${kind}`, () => {
    scene("waits at rxkeeper's barrier, also when that is set again, until it is removed", async (stage) => {
      const client = await stage.client(peer);
      const barrier = await client.make(kind);
      await setBarrier(stage.session, stage.path);
      const waiter = stage.follow(from(barrier('wait')).pipe(map(() => 'through')));
      await becomes(() => watches(client.sessionId, stage.path), true);

      await setBarrier(stage.session, stage.path);
      await client.roundTrip();
      expect(waiter.latest()).toBeUndefined();
      await removeBarrier(stage.session, stage.path);
      await becomes(waiter.latest, 'through');
    });

    scene('holds rxkeeper back, and either side removes what the other set', async (stage) => {
      const barrier = await (await stage.client(peer)).make(kind);
      await barrier('set');
      const open = stage.follow(barrierOpen(stage.session, stage.path));
      await becomes(open.latest, false);
      await removeBarrier(stage.session, stage.path);
      await becomes(open.latest, true);

      await setBarrier(stage.session, stage.path);
      await becomes(open.latest, false);
      await barrier('remove');
      await becomes(open.latest, true);
    });
  });
}
