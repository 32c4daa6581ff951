import { lock, semaphore } from 'rxkeeper';
import { until } from '../support/server';
import { bothHold, type Contender, doesNotHold, hold, holder, type Join, ours, theirs, waitsOn } from './contenders';
import { becomes, scene, server, type Stage } from './stage';

const permits = 2;
const [node, java] = [ours(semaphore, { permits }), theirs('Curator', 'InterProcessSemaphoreV2', { permits })];

/** No command lists watches on children. They are the total less those on data, if those stayed the same meanwhile. */
async function watchesOnChildren(): Promise<number | undefined> {
  const onData = async (): Promise<number> => (await server.watchSummary()).watches;
  const [before, { watch_count }, after] = [await onData(), await server.metrics(), await onData()];
  return before === after ? watch_count - after : undefined;
}

/** A and B take a permit each. The next A waits for a lease to go, and the next B for that A at the inner lock. */
async function sharePermits(stage: Stage, a: Join, b: Join): Promise<void> {
  const [leases, locks] = [`${stage.path}/leases`, `${stage.path}/locks`];
  const holders = [await holder(a, stage, leases), await holder(b, stage, leases)];
  const third = await a(stage, leases);
  await becomes(watchesOnChildren, 1);
  const innerLock = await until(async () => {
    const names = await stage.session.children(locks);
    return names.length === 1 && `${locks}/${names[0]}`;
  });
  const fourth = await b(stage, locks);
  await waitsOn(fourth, { ...third, node: innerLock });
  await doesNotHold(third);

  await holders[1].release();
  await hold(third);
  await becomes(async () => (await stage.session.children(leases)).length, permits + 1);
  await becomes(watchesOnChildren, 1);
  await doesNotHold(fourth);

  await holders[0].release();
  await hold(third, fourth);
}

describe("semaphore and Curator's InterProcessSemaphoreV2", () => {
  scene('share the permits, rxkeeper first', (stage) => sharePermits(stage, node, java));
  scene('share the permits, rxkeeper second', (stage) => sharePermits(stage, java, node));
});

describe("Curator's InterProcessSemaphoreMutex", () => {
  const mutex = theirs('Curator', 'InterProcessSemaphoreMutex');

  scene('takes turns with a semaphore of one permit', async (stage) => {
    const leases = `${stage.path}/leases`;
    let current: Contender = await holder(mutex, stage, leases);
    for (const join of [ours(semaphore, { permits: 1 }), mutex]) {
      const next = await join(stage, leases);
      await becomes(watchesOnChildren, 1);
      await doesNotHold(next);
      await current.release();
      await hold(next);
      current = next;
    }
  });

  scene('passes lock', (stage) => bothHold(stage, ours(lock), () => mutex(stage, `${stage.path}/leases`)));
});
