import { basename } from 'node:path/posix';
import { lock, readLock, watchContenders, writeLock } from 'rxkeeper';
import { until } from '../support/server';
import { bothHold, hold, holder, type Join, ours, takeTurns, theirs, waitsOn } from './contenders';
import type { Remote } from './peer';
import { becomes, scene, type Stage } from './stage';

const WRITERS = ['-lock-', '__WRIT__'];
const ALL = [...WRITERS, '__READ__'];

const mutex = theirs('Curator', 'InterProcessMutex');
const [curatorReader, curatorWriter] = [theirs('Curator', 'ReadLock'), theirs('Curator', 'WriteLock')];
const kazooLock = theirs('kazoo', 'Lock', { id: 'python', patterns: ALL });
const kazooReader = theirs('kazoo', 'ReadLock', { patterns: WRITERS });

describe('locks that exclude each other', () => {
  const pairs: [string, Join, Join][] = [
    ["lock and Curator's InterProcessMutex", ours(lock), mutex],
    ["lock and Curator's LeaderSelector", ours(lock), theirs('Curator', 'LeaderSelector')],
    ["writeLock and Curator's write lock", ours(writeLock), curatorWriter],
    ["writeLock and Curator's read lock", ours(writeLock), curatorReader],
    ["readLock and Curator's write lock", ours(readLock), curatorWriter],
    ["lock and kazoo's Lock", ours(lock), kazooLock],
    ["readLock and kazoo's Lock", ours(readLock), kazooLock],
    ["writeLock and kazoo's Lock", ours(writeLock), kazooLock],
    ["readLock and kazoo's WriteLock", ours(readLock), theirs('kazoo', 'WriteLock', { patterns: ALL })],
  ];
  for (const [pair, us, them] of pairs) {
    scene(`${pair}, rxkeeper first`, (stage) => takeTurns(stage, us, them));
    scene(`${pair}, rxkeeper second`, (stage) => takeTurns(stage, them, us));
  }
});

describe('readers', () => {
  for (const [peer, reader] of Object.entries({ Curator: curatorReader, kazoo: kazooReader })) {
    scene(`${peer}'s and rxkeeper's hold together, and a writer waits for them all`, async (stage) => {
      const first = await holder(reader, stage);
      const second = await holder(ours(readLock), stage);
      const third = await holder(reader, stage);
      const writer = await ours(writeLock)(stage);
      await waitsOn(writer, third);
      await Promise.all([third.release(), second.release()]);
      await waitsOn(writer, first);
      await first.release();
      await hold(writer);
    });

    scene(`${peer}'s does not pass a writer of rxkeeper's that only waits`, async (stage) => {
      const early = await holder(reader, stage);
      const writer = await ours(writeLock)(stage);
      const late = await reader(stage);
      await waitsOn(late, writer);
      await early.release();
      await hold(writer);
      await waitsOn(late, writer);
      await writer.release();
      await hold(late);
    });
  }
});

describe('who holds and who waits', () => {
  scene('Curator and rxkeeper list the same line', async (stage) => {
    const line = [await holder(mutex, stage), await ours(lock, { id: 'node' })(stage)] as const;
    await expect(line[0].remote('participants')).resolves.toEqual(line.map(({ node }) => node));
    await becomes(stage.follow(watchContenders(stage.session, stage.path)).latest, [
      { id: expect.stringMatching(/^[\d.:a-f]+$/), node: basename(line[0].node), kind: 'exclusive', holds: true },
      { id: 'node', node: basename(line[1].node), kind: 'exclusive', holds: false },
    ]);
  });

  scene('kazoo and rxkeeper list the same line', async (stage) => {
    const python = await holder(kazooLock, stage);
    const [named, nameless] = [await ours(readLock, { id: 'nœud' })(stage), await ours(lock)(stage)];
    await expect(python.remote('contenders')).resolves.toEqual(['python', 'nœud', '']);
    await becomes(stage.follow(watchContenders(stage.session, stage.path)).latest, [
      { id: 'python', node: basename(python.node), kind: 'exclusive', holds: true },
      { id: 'nœud', node: basename(named.node), kind: 'read', holds: false },
      { session: stage.session.id, node: basename(nameless.node), kind: 'exclusive', holds: false },
    ]);
  });
});

describe('a kazoo Lock that is used again', () => {
  /** rxkeeper comes first, kazoo has its turn, and the server then removes the empty containers. */
  async function afterOneTurn(stage: Stage): Promise<Remote> {
    const first = await holder(ours(lock), stage);
    const python = await kazooLock(stage);
    await first.release();
    await hold(python);
    await python.release();

    const container = await stage.session.create(`${stage.path}-container`, '', { mode: 'container' });
    await stage.session.delete(await stage.session.create(`${container}/child`));
    await until(async () => !(await stage.session.exists(container)));
    return python.remote;
  }

  scene('fails if rxkeeper made the folder, which is then a container', async (stage) => {
    const python = await afterOneTurn(stage);
    await until(async () => !(await stage.session.exists(stage.path)));
    await expect(python('acquire')).rejects.toThrow('NoNodeError');
  });

  scene('works if the folder was made beforehand', async (stage) => {
    await stage.session.create(stage.path);
    const python = await afterOneTurn(stage);
    await expect(python('acquire')).resolves.toBe(true);
  });
});

describe('pairings that are not safe', () => {
  const pairs: [string, Join, Join][] = [
    ['kazoo without the patterns passes lock', ours(lock), theirs('kazoo', 'Lock')],
    ['kazoo with only "-lock-" passes writeLock', ours(writeLock), theirs('kazoo', 'Lock', { patterns: ['-lock-'] })],
    ["Curator's mutex passes kazoo's Lock", kazooLock, mutex],
    ["Curator's mutex passes readLock", ours(readLock), mutex],
    ["Curator's mutex passes writeLock", ours(writeLock), mutex],
    ["Curator's read lock passes lock", ours(lock), curatorReader],
    ["Curator's write lock passes lock", ours(lock), curatorWriter],
  ];
  for (const [fault, first, second] of pairs) scene(fault, (stage) => bothHold(stage, first, second));
});

describe("faults of the peers' older releases", () => {
  scene("a downgrade by Curator's writer keeps the next writer out only from 5.5 on", async (stage) => {
    const java = await holder(curatorWriter, stage);
    const writer = await ours(writeLock)(stage);
    await waitsOn(writer, java);
    await java.remote('downgrade');
    if ((await stage.client('Curator')).isOlderThan('5.5')) await hold(writer);
    else {
      const reader = (await stage.session.children(stage.path)).find((name) => name.includes('__READ__'));
      await waitsOn(writer, { ...java, node: `${stage.path}/${reader}` });
    }
    await expect(java.remote('isReading')).resolves.toBe(true);
  });

  scene("kazoo's ReadLock and a writer behind it wait for each other before 2.9", async (stage) => {
    const early = await holder(ours(writeLock), stage);
    const reader = await kazooReader(stage);
    await waitsOn(reader, early);
    const late = await ours(writeLock)(stage);
    await early.release();
    await ((await stage.client('kazoo')).isOlderThan('2.9') ? waitsOn(reader, late) : hold(reader));
    await waitsOn(late, reader);
  });
});
