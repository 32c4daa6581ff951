import type { TestServer } from 'rxkeeper/testing';
import type { Dice } from '../simulation/harness/dice';
import { connections, sessionKey } from '../../support/server';
import { SESSION_TIMEOUT_MS } from './briefing';
import { type Hold, holdsIn } from './checks/holds';
import { now, only } from './history';
import type { Seat, Stage } from './stage';

/**
 * Does its harm, waits for proof of it, and mends it. It resolves with false if it missed, as when its victim lost a
 * lease just before.
 */
export type Fault = (stage: Stage, dice: Dice) => Promise<boolean>;

export const FAULTS: Readonly<Record<string, Fault>> = {
  'ZooKeeper leader killed': async ({ zookeeper }) => {
    const former = await zookeeper.leader();
    const down = await kill(former);
    const successor = await zookeeper.leader();
    await former.restart();
    return down && successor !== former;
  },

  'servers restarted in turn': async (stage, dice) => {
    const since = now();
    let down = true;
    for (const server of shuffled(stage.zookeeper.servers, dice)) {
      down = (await kill(server)) && down;
      await server.restart();
      await stage.zookeeper.leader();
    }
    await everyoneDisconnected(stage, since);
    return down;
  },

  'quorum lost': async (stage, dice) => {
    const since = now();
    const [survivor, ...others] = shuffled(stage.zookeeper.servers, dice);
    const down = await Promise.all(others.map(kill));
    await stopsServing(stage, survivor!);
    await everyoneDisconnected(stage, since);
    await stage.linger(dice.between(0, SESSION_TIMEOUT_MS * 1.5));
    await Promise.all(others.map((server) => server.restart()));
    return down.every(Boolean);
  },

  "holder's follower cut off": (stage, dice) => cutOff(stage, dice, 'follower'),

  "holder's ZooKeeper leader cut off": (stage, dice) => cutOff(stage, dice, 'leader'),

  'holder black-holed': async (stage, dice) => {
    const seat = dice.pick(stage.seats);
    const ousted = await oust(stage, seat, () => seat.routes.forEach((route) => route.blackHole()));
    seat.routes.forEach((route) => route.heal());
    return ousted.length > 0;
  },

  'all clients black-holed': async (stage, dice) => {
    const since = now();
    const routes = stage.seats.flatMap((seat) => [...seat.routes.values()]);
    for (const route of routes) route.blackHole();
    await everyoneDisconnected(stage, since);
    // It ends about when the sessions expire, on either side of that.
    await stage.linger(dice.between(0, SESSION_TIMEOUT_MS / 2));
    for (const route of routes) route.heal();
    return true;
  },

  'holder frozen until ousted': async (stage, dice) => {
    const seat = dice.pick(stage.seats);
    const { worker } = seat;
    const since = now();
    const ousted = await oust(stage, seat, () => {
      worker.freeze();
      return stage.waitFor(since, (history) => (only(history, 'frozen').length > 0 ? [] : [`${worker.name} to stop`]));
    });
    const thawedAt = now();
    worker.thaw();
    await stage.waitFor(thawedAt, (history) =>
      ousted
        .filter(({ id }) => !only(history, 'used').some(({ hold }) => hold === id))
        .map(({ resource }) => `${worker.name} to use ${resource} on waking`),
    );
    return ousted.length > 0;
  },

  'worker stopped for a while': async (stage, dice) => {
    const { worker } = dice.pick(stage.seats);
    worker.stop();
    await stage.linger(SESSION_TIMEOUT_MS / 10);
    const since = now();
    await stage.linger(dice.between(SESSION_TIMEOUT_MS / 4, SESSION_TIMEOUT_MS));
    const silent = stage.journal.read(since).every((event) => event.worker !== worker.name);
    worker.thaw();
    return silent;
  },

  'holder killed': async (stage, dice) => {
    const seat = dice.pick(stage.seats);
    return (await oust(stage, seat, () => stage.replace(seat))).length > 0;
  },
};

export function shuffled<T>(values: readonly T[], dice: Dice): T[] {
  const rest = [...values];
  return values.flatMap(() => rest.splice(dice.between(0, rest.length - 1), 1));
}

/** The holder is on its server's side of the partition: it reaches that server, and no other. */
async function cutOff(stage: Stage, dice: Dice, role: 'leader' | 'follower'): Promise<boolean> {
  const seat = dice.pick(stage.seats);
  const { name, startedAt } = seat.worker;
  const leader = await stage.zookeeper.leader();
  const server = role === 'leader' ? leader : dice.pick(stage.zookeeper.servers.filter((it) => it !== leader));
  seat.routes.forEach((route, target) => target !== server && route.cut());
  await stage.waitFor(startedAt, async (history) => {
    const id = only(history, 'state').findLast(({ worker }) => worker === name)?.sessionId;
    return id && (await connections(server)).has(sessionKey(id)) ? [] : [`${name} to move to ${server.address}`];
  });

  let inRole = false;
  const ousted = await oust(stage, seat, async () => {
    // A write that hangs holds up the session's reads too. Only a quiet holder could be fooled by their answers.
    seat.worker.order('keep quietly');
    await stage.linger(SESSION_TIMEOUT_MS / 8);
    await server.isolate();
    inRole = (await server.role()) === role;
  });
  await stopsServing(stage, server);
  await server.rejoin();
  seat.routes.forEach((route) => route.heal());
  return inRole && ousted.length > 0;
}

/**
 * Lets the seat's worker gather the lock, the leadership and an item, strikes, and waits until others have all three.
 * Resolves with the victim's holds, or with none if it had lost one before the blow.
 */
async function oust(stage: Stage, { worker }: Seat, strike: () => unknown): Promise<Hold[]> {
  const recipes = ['lock', 'election', 'queue'];
  // Consumers race for items, and one on a slower server could lose for a long time.
  const rivals = stage.seats.map((seat) => seat.worker).filter((it) => it !== worker);
  for (const rival of rivals) rival.order('hoard');
  worker.order('keep');
  const since = now();
  let kept: Hold[] = [];
  await stage.waitFor(since, (history) => {
    kept = holdsIn(history).filter((hold) => hold.worker === worker.name && hold.end === Infinity);
    return recipes
      .filter((recipe) => !kept.some(({ of }) => of.recipe === recipe))
      .map((recipe) => `${worker.name} to hold in the ${recipe}`);
  });

  for (const rival of rivals) rival.order('work');
  await strike();
  const struckAt = now();
  let missed = false;
  await stage.waitFor(since, (history) => {
    missed = only(history, 'ended').some(({ hold, at }) => at < struckAt && kept.some(({ id }) => id === hold));
    const others = holdsIn(history).filter((hold) => hold.worker !== worker.name);
    return kept
      .filter(({ resource, begin }) => !missed && !others.some((it) => it.resource === resource && it.begin > begin))
      .map(({ resource }) => `someone to take over ${resource} from ${worker.name}`);
  });
  worker.order('work');
  return missed ? [] : kept;
}

async function kill(server: TestServer): Promise<boolean> {
  await server.kill();
  return (await server.role()) === 'down';
}

function stopsServing(stage: Stage, server: TestServer): Promise<void> {
  return stage.waitFor(now(), async () =>
    (await server.role()) === 'looking' ? [] : [`${server.address} to stop serving`],
  );
}

/** A worker that was between connections when the fault began counts too, so this looks at its state at that time. */
function everyoneDisconnected(stage: Stage, since: number): Promise<void> {
  const before = only(stage.journal.read(), 'state').filter(({ at }) => at < since);
  return stage.waitFor(since, (history) =>
    stage.seats
      .map(({ worker }) => worker.name)
      .filter((name) => before.findLast(({ worker }) => worker === name)?.state === 'connected')
      .filter((name) => !only(history, 'state').some(({ worker, state }) => worker === name && state !== 'connected'))
      .map((name) => `${name} to lose its connection`),
  );
}
