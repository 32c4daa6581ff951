import { leadership, revoke, watchLeader } from 'rxkeeper';
import { bothHold, doesNotHold, hold, holder, ours, takeTurns, theirs, waitsOn } from './contenders';
import { becomes, scene, watches } from './stage';

const [candidate, latch] = [ours(leadership, { id: 'nœud' }), theirs('Curator', 'LeaderLatch', { id: 'jävä' })];

describe("leadership and Curator's LeaderLatch", () => {
  scene('lead in turn, rxkeeper first', (stage) => takeTurns(stage, candidate, latch));
  scene('lead in turn, rxkeeper second', (stage) => takeTurns(stage, latch, candidate));

  scene('a latch follows a leader that acknowledged, and both sides see who leads', async (stage) => {
    const leader = stage.follow(watchLeader(stage.session, stage.path));
    const observer = await (await stage.client('Curator')).make('LeaderLatch');
    const first = await holder(candidate, stage);
    const java = await latch(stage);
    await waitsOn(java, first);
    await becomes(leader.latest, { id: 'nœud', acknowledged: false });

    await first.lease().acknowledge();
    await becomes(leader.latest, { id: 'nœud', acknowledged: true });
    await waitsOn(java, first);
    await expect(observer('participants')).resolves.toEqual([
      { id: 'nœud', leader: true },
      { id: 'jävä', leader: false },
    ]);

    const last = await candidate(stage);
    await first.release();
    await hold(java);
    await waitsOn(last, java);
    await becomes(leader.latest, { id: 'jävä', acknowledged: false });
    await expect(observer('participants')).resolves.toEqual([
      { id: 'jävä', leader: true },
      { id: 'nœud', leader: false },
    ]);

    await java.release();
    await hold(last);
    await last.lease().acknowledge();
    await becomes(leader.latest, { id: 'nœud', acknowledged: true });
  });

  scene("revoke refuses a latch's folder, and writes nothing", async (stage) => {
    const java = await holder(latch, stage);
    await expect(revoke(stage.session, stage.path)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    await expect(stage.session.exists(java.node)).resolves.toMatchObject({ version: 0 });
  });
});

describe('elections that are not safe', () => {
  scene("Curator's LeaderSelector passes leadership", (stage) =>
    bothHold(stage, candidate, theirs('Curator', 'LeaderSelector')),
  );

  scene("Curator's Revoker, used on a leader, strands the latch behind it", async (stage) => {
    const leader = await holder(candidate, stage);
    const java = await latch(stage);
    await waitsOn(java, leader);
    const revoker = await (await stage.client('Curator')).make('Revoker', { path: leader.node });
    await revoker('attemptRevoke');
    // To watch again, a latch would have to take the event, list the folder and read the node.
    for (let step = 0; step < 3; step++) await java.roundTrip();
    await expect(watches(java.sessionId, leader.node)).resolves.toBe(false);

    await leader.release();
    await becomes(() => stage.session.exists(leader.node), undefined);
    await doesNotHold(java);
  });
});
