import { from, map } from 'rxjs';
import { lock, readLock, revoke, type RevokeOptions } from 'rxkeeper';
import { hold, holder, ours, theirs, waitsOn } from './contenders';
import { becomes, scene, type Stage, watches } from './stage';

const revocable = (kind: string) => theirs('Curator', kind, { first: 'makeRevocable' });
const revoking = ({ follow, session, path }: Stage, options?: RevokeOptions) =>
  follow(from(revoke(session, path, options)).pipe(map(() => 'resolved')));

describe('revocation', () => {
  scene("a holder hears Curator's Revoker, and the mutex behind it waits until it lets go", async (stage) => {
    const node = await holder(ours(lock), stage);
    const asked = stage.follow(node.lease().releaseRequested$.pipe(map(() => 'asked')));
    const java = await theirs('Curator', 'InterProcessMutex')(stage);
    await waitsOn(java, node);
    expect(asked.latest()).toBeUndefined();

    const revoker = await (await stage.client('Curator')).make('Revoker', { path: node.node });
    await revoker('attemptRevoke');
    await becomes(asked.latest, 'asked');
    await waitsOn(java, node);
    await node.release();
    await hold(java);
  });

  for (const kind of ['InterProcessMutex', 'WriteLock']) {
    scene(`Curator's revocable ${kind} hears __REVOKE__, and revoke resolves on its release`, async (stage) => {
      const java = await holder(revocable(kind), stage);
      const revoked = revoking(stage, { message: '__REVOKE__' });
      await becomes(() => java.remote('revocations'), 1);
      await becomes(() => watches(stage.session.id, java.node), true);
      expect(revoked.latest()).toBeUndefined();
      await java.release();
      await becomes(revoked.latest, 'resolved');
    });
  }

  scene("one revoke reaches Curator's readers and rxkeeper's", async (stage) => {
    const [java, node] = [await holder(revocable('ReadLock'), stage), await holder(ours(readLock), stage)];
    const asked = stage.follow(node.lease().releaseRequested$.pipe(map(() => 'asked')));
    const revoked = revoking(stage, { message: '__REVOKE__' });
    await becomes(async () => [await java.remote('revocations'), asked.latest()], [1, 'asked']);
    await Promise.all([java.release(), node.release()]);
    await becomes(revoked.latest, 'resolved');
  });

  scene('Curator does not hear the default message', async (stage) => {
    const java = await holder(revocable('InterProcessMutex'), stage);
    revoking(stage);
    await becomes(async () => String((await stage.session.get(java.node)).data), 'unlock');
    await java.roundTrip();
    await expect(java.remote('revocations')).resolves.toBe(0);
  });

  scene("Curator's holder does not notice that it was forced out", async (stage) => {
    const java = await holder(theirs('Curator', 'InterProcessMutex'), stage);
    const next = await ours(lock)(stage);
    await waitsOn(next, java);
    await revoke(stage.session, stage.path, { graceMs: 0 });
    await hold(next);
    await java.roundTrip();
    await expect(java.remote('isAcquired')).resolves.toBe(true);
  });
});
