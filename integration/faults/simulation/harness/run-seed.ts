import { setImmediate } from 'node:timers/promises';
import { config } from 'rxjs';
import { Cast } from './cast';
import { Storm } from './storm';
import { isQuiet } from './wiretap';
import { TIMEOUT_MS, World } from './world';

/** How one recipe is used, and what must hold meanwhile. */
export interface Scenario {
  /** What must have been counted, beyond the faults, for its runs to mean something: at least so often per 100 seeds. */
  readonly expects: Readonly<Record<string, number>>;
  setUp(world: World, cast: Cast): void;
}

const STORM_MS = 12 * TIMEOUT_MS;
const PATIENCE_MS = 100 * TIMEOUT_MS;
/** For how long a session may keep a watch that nobody listens to. */
const LINGER_MS = 2000;
const MOST_STEPS = 200_000;
/** A name that is never made again, so that a watch on it while it is missing stays for ever, unless removed. */
const UNIQUE_NAME = /\d{10}|[\da-f]{8}-[\da-f]{4}-|\/tx\d/;

/** Runs one seed. Only one can run at a time, as it takes over RxJS's timers and the process's warnings. */
export async function runSeed(scenario: Scenario, seed: number, trace?: string[]): Promise<World> {
  const world = new World(seed, trace);
  const stray = (error: unknown): void =>
    world.fail('no stray error or warning', error instanceof Error ? String(error.stack) : String(error));
  const warning = (error: unknown): unknown => world.peers.some((peer) => peer.isRefusal(error)) || stray(error);
  const { emitWarning } = process;
  process.emitWarning = warning;
  config.onUnhandledError = stray;
  process.on('unhandledRejection', stray);
  await play(world, scenario).catch(stray);
  // Node reports a rejection that nobody handled only on a turn of the event loop.
  await setImmediate();
  process.off('unhandledRejection', stray);
  process.emitWarning = emitWarning;
  return world;
}

async function play(world: World, scenario: Scenario): Promise<void> {
  const { clock, ensemble } = world;
  const cast = new Cast(world);
  let steps = 0;
  const check = (): void => {
    for (const invariant of world.invariants) invariant();
    if (++steps > MOST_STEPS) world.fail('everyone finishes', `still busy after ${MOST_STEPS} steps`);
    if (steps > 2 * MOST_STEPS) throw new Error('The ensemble does not come to rest.');
  };
  const run = (limitMs: number, done: () => boolean = () => false): Promise<void> =>
    clock.run(limitMs, () => {
      check();
      return world.failure !== undefined || done();
    });
  const finish = async (): Promise<void> => {
    await run(PATIENCE_MS, () => cast.busy().length === 0);
    if (cast.busy().length > 0) world.fail('everyone finishes', `${cast.busy().join(', ')} did not`);
  };
  const atRest = (): boolean => !clock.awaited && isQuiet(world);
  const comeToRest = async (): Promise<void> => {
    // With the ensemble and the scenario at rest, any timer that remains is the library's.
    await run(PATIENCE_MS, atRest);
    if (!clock.idle) world.fail('no timer is left', 'one runs on with nothing to do');
  };

  ensemble.afterStep(check);
  forbidTheft(world);
  new Storm(world);
  scenario.setUp(world, cast);
  await run(STORM_MS, () => cast.done);

  enter(world, 'calm');
  await run(PATIENCE_MS, () => !world.peers.some(({ host }) => host.frozen));
  for (const { session } of world.peers) ensemble.heal(session);
  await finish();
  // Long enough for the sessions of crashed hosts to expire.
  await run(2 * TIMEOUT_MS);
  for (let waitedMs = 0; waitedMs < PATIENCE_MS && world.goals.some(({ unmet }) => unmet()); waitedMs += TIMEOUT_MS) {
    clock.after(TIMEOUT_MS, () => undefined);
    await run(TIMEOUT_MS);
  }
  for (const goal of world.goals) {
    const detail = goal.unmet();
    if (detail) world.fail(goal.check, detail);
  }

  enter(world, 'over');
  cast.dismiss();
  await finish();
  await run(PATIENCE_MS, atRest);
  await run(LINGER_MS);
  await comeToRest();
  checkLeftovers(world);
  let open = world.peers.length;
  for (const { session } of world.peers) void session.close().then(() => open--);
  await comeToRest();
  if (open > 0) world.fail('everyone finishes', 'close() did not resolve');
}

function enter(world: World, phase: World['phase']): void {
  if (world.failure) throw new Error('The run has failed.');
  world.phase = phase;
  world.note('phase', phase);
}

/** Once a node was deleted by force, its owner may delete the next of that name before it hears of that. */
function forbidTheft(world: World): void {
  const forced = new Set<string>();
  world.changes.subscribe(({ type, path, by, owner }) => {
    if (type !== 'delete' || !by || owner === undefined || owner === by.session.id) return;
    if (by.host.forceful) forced.add(path);
    else if (!forced.has(path)) world.fail("nobody deletes another's node", `${by.name} deleted ${path}`);
  });
}

/** The sessions are still open, so nothing has been swept away with them. */
function checkLeftovers(world: World): void {
  const { ensemble } = world;
  const tree = ensemble.tree();
  if (tree.includes('(ephemeral')) world.fail('no ephemeral node is left', `\n${tree}`);
  for (const { name, session } of world.peers) {
    for (const { path } of ensemble.watches(session)) {
      const stays = world.basicDriver && !(UNIQUE_NAME.test(path) && !ensemble.node(path));
      if (!stays) world.fail('watches do not pile up', `${name} on ${path}`);
    }
  }
}
