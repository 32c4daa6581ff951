import type { LockOptions, Session } from 'rxkeeper';
import { type Recipe, SHORT_MS } from './recipes';
import { nodesOf, type Stage } from './stages';
import { eventually, Trace } from './trace';

/** The node of `session` among the holders' nodes. A semaphore may say `waiting` before it has made one. */
export async function nodeInLine(recipe: Recipe, stage: Stage, session: Session): Promise<string> {
  let node: string | undefined;
  await eventually(async () => {
    [node] = await nodesOf(session, { ...stage, path: recipe.folder(stage.path) });
    return node !== undefined;
  });
  return node!;
}

/** A holder on `session` and a healthy rival just behind it, with what the holder believed when the rival held. */
export async function holderAndNext(recipe: Recipe, stage: Stage, session: Session, options?: LockOptions) {
  const holder = await new Trace(recipe.claim(session, stage.path, options)).says('held');
  const atHandover: unknown[] = [];
  const look = (): number =>
    atHandover.push([holder.last === 'held', holder.lease.isValid(), holder.lease.signal.aborted]);
  const next = await new Trace(recipe.rival(stage.healthy, stage.path), look).says('waiting');
  await nodeInLine(recipe, stage, stage.healthy);
  return { holder, next, atHandover };
}

/** Keeps up `fault` until the holder's session has expired, and checks that its lease ended before the next began. */
export async function outlastedBy(
  fault: 'cut' | 'blackHole' | 'isolate',
  recipe: Recipe,
  stage: Stage,
  options?: LockOptions,
): Promise<void> {
  const { session, network } = await stage.victim(SHORT_MS);
  const { holder, next, atHandover } = await holderAndNext(recipe, stage, session, options);
  await network[fault]();
  await Promise.all([next.says('held'), holder.says('SESSION_EXPIRED')]);

  expect(atHandover).toEqual([[false, false, true]]);
  expect(holder.heard.slice(-3)).toEqual(['held', 'suspended', 'SESSION_EXPIRED']);
  expect(next.lease.token).toBeGreaterThan(holder.lease.token);
}
