import { coordinate, type Decision, participate, type ParticipateOptions, type Transaction } from '@rxkeeper/commit';
import { hasCode } from '@rxkeeper/core';
import { tolerate } from '@rxkeeper/core/toolkit';
import {
  concat,
  distinct,
  filter,
  map,
  merge,
  mergeMap,
  type Observable,
  type ObservableInput,
  range,
  tap,
} from 'rxjs';
import type { Cast } from '../harness/cast';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { nameOf, TIMEOUT_MS, type World } from '../harness/world';
import { addOperator } from './operator';

const PATH = '/orders';
const HANDLER_FAILED = new Error('The handler has failed.');

/** What the sites and the coordinator of one transaction have done, through all their restarts. */
interface Course {
  readonly sites: readonly string[];
  readonly ready: Set<string>;
  /** The sites that have begun to prepare, and have applied no outcome since. */
  readonly inDoubt: Set<string>;
  readonly applied: Set<string>;
  outcome?: Decision['outcome'];
  decision?: Decision;
}

export const commitScenario: Scenario = {
  expects: {
    commits: 60,
    aborts: 40,
    'coordinators lost': 5,
    'outcomes applied after a restart': 10,
    'lost sets': 10,
    announcements: 2,
  },
  setUp(world, cast) {
    const { dice } = world;
    const courses = new Courses(world);
    const hosts = cast.hosts('site', dice.between(2, 3));

    const deposed = deposeCoordinators(world, cast);
    if (dice.chance(0.04)) addCrowd(world);

    for (const host of hosts) {
      const handlers = handlersOf(world, courses, host.name);
      cast.keep(host, (peer) =>
        peer
          .observe('participate', participate(peer.session, PATH, handlers(peer)))
          .pipe(tap((decision) => courses.hear(decision, peer.name))),
      );
    }
    for (const host of [cast.host('coordinator'), ...(dice.chance(0.4) ? [dice.pick(hosts)] : [])]) {
      cast.repeat(host, dice.between(2, 3), async (peer) => {
        const id = world.unique('tx');
        const sites = hosts.map(({ name }) => name).slice(dice.pick([0, 0, 0, 1]));
        const timeoutMs = dice.chance(0.2) ? world.duration() : 3 * TIMEOUT_MS;
        courses.open(id, sites);
        try {
          const decision = await peer.call(id, () => coordinate(peer.session, PATH, id, { id, sites, timeoutMs }));
          courses.hear(decision, peer.name);
        } catch (error) {
          world.count('coordinators lost');
          // Without its node, nothing keeps the sites from finishing and removing the transaction.
          if (!deposed.has(id) || !hasCode(error, 'NO_NODE')) throw error;
        }
      });
    }
    const unfinished = (): string | undefined => world.children(PATH).find((name) => name.startsWith('tx'));
    cast.awaits(() => unfinished() !== undefined);
    world.eventually('no finished transaction is left', () => unfinished() && `\n${world.ensemble.tree(PATH)}`);
  },
};

/**
 * Fills the folder with transactions for a site that never comes, so that new ones are announced. Some may go again. No
 * fault strikes this session, so the crowd is there from the start.
 */
function addCrowd(world: World): void {
  const session = world.ensemble.connect();
  const { rx } = session;
  const each = (count: number, request: (path: string) => Observable<unknown>): Observable<unknown> =>
    range(0, count).pipe(mergeMap((at) => request(`${PATH}/open${at}`)));
  world.changes.subscribe(({ type, path }) => {
    if (type === 'set' && path === `${PATH}/coordinators`) world.count('announcements');
  });
  concat(
    merge(
      rx.create(PATH).pipe(tolerate('NODE_EXISTS')),
      each(210, (path) => rx.create(path, '{"version":1,"guid":"g","sites":["absent"]}\n1')),
    ),
    world.pause(),
    each(world.dice.pick([0, 0, 120]), (path) => rx.delete(path)),
  ).subscribe({ complete: () => void session.close() });
}

/** Deleting a live coordinator's node makes a site decide beside it. Returns the transactions where that happened. */
function deposeCoordinators(world: World, cast: Cast): ReadonlySet<string> {
  const deposed = new Set<string>();
  world.changes.subscribe(({ path, by }) => by?.host.forceful && deposed.add(nameOf(path)));
  const collecting$ = world.requests.pipe(
    filter(({ request: { command, path } }) => command === 'children' && path.startsWith(`${PATH}/tx`)),
    map(({ request: { path } }) => `${PATH}/coordinators/${nameOf(path)}`),
    distinct(),
  );
  addOperator(world, cast, { victim$: collecting$ });
  return deposed;
}

class Courses {
  private readonly courses = new Map<string, Course>();

  constructor(private readonly world: World) {
    const [made, decided] = [new Set<string>(), new Set<string>()];
    world.changes.subscribe(({ type, path }) => {
      const id = path.slice(PATH.length + 1);
      if (type === 'delete' || !this.courses.has(id)) return;
      const [done, check] =
        type === 'create' ? [made, 'a transaction is made once'] : [decided, 'a decision is written once'];
      if (done.has(id)) world.fail(check, id);
      done.add(id);
    });
    world.eventually('every site learns the outcome', () => {
      for (const [id, { sites, inDoubt, applied, outcome }] of this.courses) {
        const site = sites.find((name) => inDoubt.has(name) || (outcome === 'commit' && !applied.has(name)));
        if (site) return `${site} has not applied ${outcome ?? 'any'} to ${id}`;
      }
      return undefined;
    });
  }

  open(id: string, sites: readonly string[]): void {
    this.courses.set(id, { sites, ready: new Set(), inDoubt: new Set(), applied: new Set() });
  }

  of(id: string): Course {
    return this.courses.get(id)!;
  }

  /** Two aborts with different reasons are two decisions, which agree only by luck. */
  hear(decision: Decision, who: string): void {
    const { id, outcome, reason } = decision;
    this.learn(id, outcome, who);
    const first = (this.of(id).decision ??= decision);
    if (reason !== first.reason) this.world.fail('no split decision', `${who} has another reason for ${id}`);
  }

  learn(id: string, outcome: Decision['outcome'], who: string): void {
    const { world } = this;
    const course = this.of(id);
    if (!course.outcome) world.count(`${outcome}s`);
    course.outcome ??= outcome;
    if (outcome !== course.outcome) world.fail('no split decision', `${who} has ${outcome} for ${id}`);
    const unready = course.sites.find((site) => !course.ready.has(site));
    if (outcome === 'commit' && unready) world.fail("a commit has every site's vote", `${id} lacks ${unready}'s`);
  }
}

/** One site's handlers, which stay the same functions from one session to the next, as in an application. */
function handlersOf(world: World, courses: Courses, site: string): (peer: Peer) => ParticipateOptions<string> {
  const { dice } = world;
  const running = new Set<string>();
  const preparedBy = new Map<string, Peer>();
  let peer: Peer;

  const step = <T>(name: string, { id, payload }: Transaction<string>, conclude: () => T): ObservableInput<T> => {
    world.note(peer.name, `${name} of ${id} starts`);
    world.stakes.next(peer);
    if (payload !== id || !courses.of(id).sites.includes(site)) world.fail('a site gets its own transactions', id);
    if (running.has(id)) world.fail('handlers run one at a time', `${name} of ${id} at ${site}`);
    const stop = (): void => void running.delete(id);
    const finish = (): T => {
      stop();
      world.note(site, `${name} of ${id} ends`);
      if (dice.chance(0.05)) throw HANDLER_FAILED;
      return conclude();
    };
    running.add(id);
    if (dice.chance(0.5)) return world.sleep(Math.min(world.duration(), TIMEOUT_MS)).then(finish);
    return world.pause().pipe(tap({ unsubscribe: stop }), map(finish));
  };

  const prepare = (transaction: Transaction<string>): ObservableInput<boolean> => {
    const { ready, inDoubt, applied } = courses.of(transaction.id);
    if (applied.has(site)) world.fail('no prepare after the outcome', `${transaction.id} at ${site}`);
    inDoubt.add(site);
    preparedBy.set(transaction.id, peer);
    return step('prepare', transaction, () => dice.chance(0.93) && Boolean(ready.add(site)));
  };

  const apply = (outcome: Decision['outcome']) => (transaction: Transaction<string>) => {
    const { inDoubt, applied } = courses.of(transaction.id);
    courses.learn(transaction.id, outcome, site);
    return step(outcome, transaction, () => {
      if ((preparedBy.get(transaction.id) ?? peer) !== peer) world.count('outcomes applied after a restart');
      inDoubt.delete(site);
      applied.add(site);
    });
  };

  const [commit, abort] = [apply('commit'), apply('abort')];
  return (current) => {
    peer = current;
    const onError = (error: unknown): unknown => error === HANDLER_FAILED || current.excuse(error);
    return { site, prepare, commit, abort, onError };
  };
}
