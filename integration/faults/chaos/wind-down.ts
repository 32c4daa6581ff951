import { connect, isRecoverable, type Session, type ZooKeeperError } from 'rxkeeper';
import type { Order } from './briefing';
import { FOLDERS, now, only } from './history';
import type { Stage } from './stage';

/** These may stay. Any other node in them is a contender, an item, a claim or part of a transaction. */
const LASTING = [
  ...Object.values(FOLDERS),
  ...['', '/line', '/timekeepers', '/delayed', '/reasons'].map((name) => `${FOLDERS.queue}/claims${name}`),
  `${FOLDERS.commit}/coordinators`,
];

/** Has the workers finish, and looks for what is left while their sessions are open, as closing would hide an orphan. */
export async function windDown(stage: Stage): Promise<void> {
  await orderAll(stage, 'finish', 'finished');
  const session = connect({ servers: stage.zookeeper.connectString, sessionTimeoutMs: 60_000 });
  try {
    await stage.waitFor(now(), async () => {
      try {
        return (await leftovers(session)).map((path) => `${path} to go`);
      } catch (error) {
        if (isRecoverable(error)) return ['a listing of the folders'];
        throw error;
      }
    });
  } finally {
    await session.close();
  }
  await orderAll(stage, 'exit', 'exited');
}

function orderAll(stage: Stage, order: Order, done: 'finished' | 'exited'): Promise<void> {
  const since = now();
  for (const { worker } of stage.seats) worker.order(order);
  return stage.waitFor(since, (history) =>
    stage.seats
      .map(({ worker }) => worker.name)
      .filter((name) => !only(history, done).some(({ worker }) => worker === name))
      .map((name) => `${name} to ${order}`),
  );
}

async function leftovers(session: Session): Promise<string[]> {
  await session.sync('/');
  const paths: string[] = [];
  for (const folder of LASTING) {
    const names = await session.children(folder).catch((error: ZooKeeperError) => {
      if (error.code === 'NO_NODE') return [];
      throw error;
    });
    paths.push(...names.map((name) => `${folder}/${name}`));
  }
  const left = paths.filter((path) => !LASTING.includes(path));
  // Each worker still consumes, and so may have one place in the queue's line.
  const places = left.filter((path) => path.startsWith(`${FOLDERS.queue}/claims/line/`));
  const owners = await Promise.all(places.map(async (path) => (await session.exists(path))?.ephemeralOwner));
  return new Set(owners).size === places.length ? left.filter((path) => !places.includes(path)) : left;
}
