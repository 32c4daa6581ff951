import { from, map, type Observable } from 'rxjs';
import { type Claim, hasCode, type Lease, type Session } from 'rxkeeper';
import { until } from '../support/server';
import type { Remote } from './peer';
import { type PeerName, type Stage, watches } from './stage';

/** One who holds or waits, whichever client it belongs to. */
export interface Contender {
  readonly sessionId: string | undefined;
  readonly node: string;
  /** Its fencing token once it holds. For a peer's contender that is the `czxid` of its node. */
  token(): bigint | undefined;
  /** Resolves once what its client has been told so far can have had its effect. */
  roundTrip(): Promise<unknown>;
  release(): Promise<unknown>;
}

/** Starts a contender, and resolves once its node is in `folder`, by default the stage's path. */
export type Join<C extends Contender = Contender> = (stage: Stage, folder?: string) => Promise<C>;

/** A contender of rxkeeper's. */
export function ours<L extends Lease, O>(
  recipe: (session: Session, path: string, options: O) => Observable<Claim<L>>,
  options?: O,
): Join<Contender & { lease(): L }> {
  return async (stage, folder) => {
    const { session, path } = stage;
    const [claims, node] = await withNewNode(stage, folder, () => stage.follow(recipe(session, path, options as O)));
    const lease = (): L | undefined => {
      const claim = claims.latest();
      return claim?.status === 'held' ? claim.lease : undefined;
    };
    return {
      sessionId: session.id,
      node,
      lease: () => lease()!,
      token: () => lease()?.token,
      roundTrip: () => session.sync('/'),
      release: async () => claims.leave(),
    };
  };
}

/** A contender of a peer's. The command `first` is run before it starts to acquire. */
export function theirs(
  peer: PeerName,
  kind: string,
  { first, ...options }: { first?: string; id?: string; permits?: number; patterns?: string[] } = {},
): Join<Contender & { remote: Remote }> {
  return async (stage, folder) => {
    const client = await stage.client(peer);
    const remote = await client.make(kind, options);
    if (first) await remote(first);
    const acquire = () => stage.follow(from(remote('acquire')).pipe(map(() => true)));
    const [acquired, node] = await withNewNode(stage, folder, acquire);
    const czxid = (await stage.session.exists(node))?.czxid;
    return {
      sessionId: client.sessionId,
      node,
      remote,
      token: () => (acquired.latest() ? czxid : undefined),
      roundTrip: client.roundTrip,
      release: () => remote('release'),
    };
  };
}

/** Waits until all of `contenders` hold. */
export async function hold(...contenders: Contender[]): Promise<void> {
  await until(() => contenders.every((contender) => contender.token() !== undefined));
}

/** Starts a contender and waits until it holds. */
export async function holder<C extends Contender>(join: Join<C>, stage: Stage, folder?: string): Promise<C> {
  const contender = await join(stage, folder);
  await hold(contender);
  return contender;
}

/** Fails if `contender` holds, or has been told that it may. */
export async function doesNotHold(contender: Contender): Promise<void> {
  await contender.roundTrip();
  expect(contender.token()).toBeUndefined();
}

/** Fails unless `waiter` comes to rest on the node of `blocker`, which must belong to another session. */
export async function waitsOn(waiter: Contender, blocker: Contender): Promise<void> {
  expect(waiter.sessionId).not.toBe(blocker.sessionId);
  await until(() => waiter.token() !== undefined || watches(waiter.sessionId, blocker.node));
  await doesNotHold(waiter);
}

/** Two sides that exclude each other line up as A, B, A. They hold one at a time, in order, with growing tokens. */
export async function takeTurns(stage: Stage, a: Join, b: Join): Promise<void> {
  const line = [await holder(a, stage)];
  for (const join of [b, a]) line.push(await join(stage));
  let former = 0n;
  for (const [turn, current] of line.entries()) {
    await hold(current);
    for (let at = turn + 1; at < line.length; at++) await waitsOn(line[at], line[at - 1]);
    expect(current.token()).toBeGreaterThan(former);
    former = current.token()!;
    await current.release();
  }
}

/** The mark of an unsafe pairing: `second` acquires while `first` holds. */
export async function bothHold(stage: Stage, first: Join, second: Join): Promise<void> {
  const passed = await holder(first, stage);
  await hold(passed, await second(stage));
  await expect(stage.session.exists(passed.node)).resolves.toBeDefined();
}

async function withNewNode<T extends { latest(): unknown }>(
  { session, path }: Stage,
  folder = path,
  start: () => T,
): Promise<[T, string]> {
  const list = (): Promise<string[]> =>
    session.children(folder).catch((error: unknown) => (hasCode(error, 'NO_NODE') ? [] : Promise.reject(error)));
  const before = await list();
  const started = start();
  const name = await until(async () => {
    // One that has failed makes no node, and this throws its error.
    started.latest();
    return (await list()).find((name) => !before.includes(name));
  });
  return [started, `${folder}/${name}`];
}
