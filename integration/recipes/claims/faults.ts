import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Session } from 'rxkeeper';
import { holderAndNext, nodeInLine, outlastedBy } from './handover';
import { type Fault, nodesOf, type Stage } from './stages';
import { eventually, Trace } from './trace';

/** What every claim must withstand, on a real server and in memory alike. */
export const faults: Record<string, Fault> = {
  async 'finds its node after the reply to its create was lost, and releases it later'(recipe, stage) {
    const { session, network } = await stage.victim();
    const states = statesOf(session);
    // With the folder in place, the create whose reply is lost is one that takes effect.
    const first = await new Trace(recipe.rival(stage.healthy, stage.path)).says('held');
    network.loseNextReply('create', { path: new RegExp(`^${recipe.folder(stage.path)}/_c_`) });
    const contender = await new Trace(recipe.claim(session, stage.path)).says('waiting');
    first.leave();
    await contender.says('held');

    expect(states).toEqual(['connected', 'suspended', 'connected']);
    expect(contender.lease.path).toMatch(/0000000001$/);
    await eventually(async () => (await nodesOf(session, stage)).join() === contender.lease.path);
    contender.leave();
    await vanishes(stage);
  },

  async 'releases on reconnection if it was left while disconnected'(recipe, stage) {
    const { session, network } = await stage.victim();
    const { holder, next } = await holderAndNext(recipe, stage, session);
    network.cut();
    await holder.says('suspended');
    holder.leave();
    expect(await nodesOf(session, stage)).toEqual([holder.lease.path]);
    expect(next.heard).toEqual(['waiting']);

    network.heal();
    await next.says('held');
    expect(await nodesOf(session, stage)).toEqual([]);
  },

  'stops holding before anyone else holds when all its packets vanish, and then expires': (recipe, stage) =>
    outlastedBy('blackHole', recipe, stage),

  'riding out disconnects, still stops holding before anyone else holds when the connection stays down': (
    recipe,
    stage,
  ) => outlastedBy('cut', recipe, stage, { rideOutDisconnects: true }),

  async 'riding out disconnects, keeps one lease through a short disconnection'(recipe, stage) {
    const { session, network } = await stage.victim();
    const states = statesOf(session);
    const { holder, next } = await holderAndNext(recipe, stage, session, { rideOutDisconnects: true });
    network.cut();
    await eventually(() => states.at(-1) === 'suspended');
    expect(holder.lease.isValid()).toBe(true);
    network.heal();
    await session.sync(stage.path);

    expect([holder.heard, next.heard]).toEqual([['held'], ['waiting']]);
    expect([holder.lease.isValid(), holder.lease.signal.aborted]).toEqual([true, false]);
  },

  async 'stops holding with LEASE_LOST when an operator deletes its node'(recipe, stage) {
    const { session } = await stage.victim();
    const { holder, next } = await holderAndNext(recipe, stage, session);
    await stage.healthy.delete(holder.lease.path);
    await Promise.all([holder.says('LEASE_LOST'), next.says('held')]);

    expect(holder.heard).toEqual(['held', 'suspended', 'LEASE_LOST']);
    expect([holder.lease.isValid(), holder.lease.signal.aborted]).toEqual([false, true]);
    expect(next.lease.token).toBeGreaterThan(holder.lease.token);
  },

  async 'never holds if an operator deleted its node while it waited'(recipe, stage) {
    const { session } = await stage.victim();
    const holder = await new Trace(recipe.rival(stage.healthy, stage.path)).says('held');
    const waiter = await new Trace(recipe.claim(session, stage.path)).says('waiting');
    await stage.healthy.delete(await nodeInLine(recipe, stage, session));
    holder.leave();
    await waiter.says('LEASE_LOST');

    expect(waiter.heard).toEqual(['waiting', 'LEASE_LOST']);
    await vanishes(stage);
  },

  async 'has one node and one turn after two quick drops with slow answers'(recipe, stage) {
    const { session, network } = await stage.victim();
    const states = statesOf(session);
    const holder = await new Trace(recipe.rival(stage.healthy, stage.path)).says('held');
    network.delay(50);
    const contender = new Trace(recipe.claim(session, stage.path));
    for (const length of [3, 5]) {
      network.drop();
      await eventually(() => states.length === length);
    }
    await contender.says('waiting');
    holder.leave();
    await contender.says('held');

    expect(contender.heard).toEqual(['waiting', 'held']);
    await eventually(async () => (await nodesOf(session, stage)).join() === contender.lease.path);
  },

  async 'holds after reconnecting if its turn came during the disconnection'(recipe, stage) {
    const { session, network } = await stage.victim();
    const states = statesOf(session);
    const holder = await new Trace(recipe.rival(stage.healthy, stage.path)).says('held');
    const waiter = await new Trace(recipe.claim(session, stage.path)).says('waiting');
    network.cut();
    await eventually(() => states.at(-1) === 'suspended');
    holder.leave();
    await eventually(async () => !(await stage.healthy.exists(holder.lease.path)));
    expect(waiter.heard).toEqual(['waiting']);

    network.heal();
    await waiter.says('held');
    expect(waiter.lease.token).toBeGreaterThan(holder.lease.token);
  },

  async 'does not hold again if its node was deleted and made again during a disconnection'(recipe, stage) {
    const { session, network } = await stage.victim();
    const { holder } = await holderAndNext(recipe, stage, session);
    network.cut();
    await holder.says('suspended');
    await stage.healthy.delete(holder.lease.path);
    await stage.healthy.create(holder.lease.path, '', { mode: 'ephemeral' });
    network.heal();
    await holder.says('LEASE_LOST');

    expect(holder.heard).toEqual(['held', 'suspended', 'LEASE_LOST']);
    await session.sync(stage.path);
    expect(await stage.healthy.exists(holder.lease.path)).toBeDefined();
  },

  async 'makes its folder again if that is removed before its node is made, and leaves no folder behind'(
    recipe,
    stage,
  ) {
    const { session } = await stage.victim();
    const folder = recipe.folder(stage.path);
    let timesMade = 0;
    let removal: Promise<void> | undefined;
    // The recipe hears the answer only after this has run, so the delete is ahead of its next create.
    const onAnswer = (message: unknown): void => {
      const { sessionId, command, path, error } = message as Record<string, unknown>;
      if (sessionId !== session.id || command !== 'create' || path !== folder || error) return;
      if (++timesMade === 1) removal = session.delete(folder);
    };
    subscribe('rxkeeper:request', onAnswer);
    const holder = await new Trace(recipe.claim(session, stage.path))
      .says('held')
      .finally(() => unsubscribe('rxkeeper:request', onAnswer));
    await removal;

    expect(timesMade).toBe(2);
    holder.leave();
    await vanishes(stage);
  },
};

/** For a stage where the recipe's folder has two sequence numbers left. */
export const sequenceFaults: Record<string, Fault> = {
  async 'serves those in line when the sequence runs out, and turns newcomers away'(recipe, stage) {
    const late = [(await stage.victim()).session, (await stage.victim()).session];
    const { holder, next } = await holderAndNext(recipe, stage, (await stage.victim()).session);
    const newcomers = late.map((session) => new Trace(recipe.claim(session, stage.path)));
    await Promise.all(late.map((session) => session.sync(stage.path)));
    holder.leave();
    await next.says('held');
    await Promise.all(newcomers.map((newcomer) => newcomer.says('SEQUENCE_EXHAUSTED')));

    expect(next.lease.path).toMatch(/2147483646$/);
    expect(newcomers.flatMap(({ leases }) => leases)).toEqual([]);
    for (const session of late) await eventually(async () => (await nodesOf(session, stage)).length === 0);
  },
};

/** For a stage where a victim's server has peers to be cut off from. */
export const quorumFaults: Record<string, Fault> = {
  'stops holding before anyone else holds when its server loses the quorum': (recipe, stage) =>
    outlastedBy('isolate', recipe, stage),

  'riding out disconnects, stops holding before anyone else holds when its server loses the quorum': (recipe, stage) =>
    outlastedBy('isolate', recipe, stage, { rideOutDisconnects: true }),
};

function statesOf(session: Session): string[] {
  const states: string[] = [];
  session.state$.subscribe({ next: (state) => states.push(state), error: (error) => states.push(error.code) });
  return states;
}

function vanishes({ healthy, path }: Stage): Promise<void> {
  return eventually(async () => !(await healthy.exists(path)));
}
