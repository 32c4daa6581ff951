import { type TreeEvent, watchChildren, watchData, watchExists, watchTree } from '@rxkeeper/core';
import { tolerate } from '@rxkeeper/core/toolkit';
import { concatMap, EMPTY, map, mergeMap, type Observable, range, take } from 'rxjs';
import type { Round } from '../harness/cast';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import type { World } from '../harness/world';
import { converging, History } from './history';

const ROOT = '/tree';
const PATHS = [ROOT, '/tree/a', '/tree/a/x', '/tree/b', '/tree/b/y'];

export const watchesScenario: Scenario = {
  expects: { 'states seen': 1000, 'nodes removed from a tree': 100, 'lost deletes': 5, 'lost sets': 5 },
  setUp(world, cast) {
    const { dice } = world;
    const path = dice.pick(PATHS.slice(0, 2));
    const data = new History(world, () => stamp(world.ensemble.node(path)));
    const exists = new History(world, () => world.text(path) !== undefined);
    const children = new History(world, () => world.children(path));
    const watchers: ((peer: Peer) => Observable<unknown>)[] = [
      (peer) => data.follow(peer, 'watchData', watchData(peer.session, path).pipe(map(stamp))),
      (peer) => exists.follow(peer, 'watchExists', watchExists(peer.session, path)),
      (peer) => children.follow(peer, 'watchChildren', watchChildren(peer.session, path)),
      (peer) => mirror(world, peer),
    ];

    const hosts = cast.hosts('host', 3);
    for (const host of hosts.slice(1)) cast.repeat(host, dice.between(2, 5), writeSome(world));
    for (const watch of [...watchers, dice.pick(watchers)]) cast.keep(dice.pick(hosts), watch);
    // These come and go on paths whose requests they share with those that stay.
    cast.keep(dice.pick(hosts), (peer) =>
      world.phase === 'storm'
        ? dice
            .pick(watchers)(peer)
            .pipe(take(dice.between(1, 3)))
        : dice.pick(watchers)(peer),
    );
  },
};

function stamp(node: { data: Buffer; stat: { mzxid: bigint } } | undefined): string | undefined {
  return node && `${node.data.toString()}@${node.stat.mzxid}`;
}

/** A few writes, in a burst or one by one. */
function writeSome(world: World): Round {
  const { dice } = world;
  return ({ session: { rx } }) => {
    const write = (): Observable<unknown> => {
      const path = dice.pick(PATHS);
      const value = world.unique('v');
      const mode = path === '/tree/a' && dice.chance(0.3) ? 'container' : 'persistent';
      if (!world.ensemble.node(path) || dice.chance(0.15)) return rx.create(path, value, { mode, parents: true });
      return dice.chance(0.5) ? rx.set(path, value) : rx.delete(path, { recursive: dice.chance(0.7) });
    };
    return range(dice.between(1, 5)).pipe(
      (dice.chance(0.5) ? mergeMap : concatMap)(() =>
        write().pipe(tolerate('NO_NODE', 'NODE_EXISTS', 'NOT_EMPTY', 'CONNECTION_LOSS', 'THROTTLED')),
      ),
    );
  };
}

/** Builds a copy of the tree from `watchTree`'s events, each of which must fit the copy so far. */
function mirror(world: World, peer: Peer): Observable<unknown> {
  const copy = new Map<string, Extract<TreeEvent, { path: string }>>();
  let synced = false;
  const fits = (event: TreeEvent): boolean => {
    if (event.type === 'synced') return !synced;
    const { type, path, stat } = event;
    const known = copy.get(path);
    if (type === 'added') return !known && (path === ROOT || copy.has(path.slice(0, path.lastIndexOf('/'))));
    if (type === 'changed') return known !== undefined && known.stat.mzxid < stat.mzxid;
    return known !== undefined && ![...copy.keys()].some((other) => other.startsWith(`${path}/`));
  };
  const copy$ = watchTree(peer.session, ROOT).pipe(
    mergeMap((event) => {
      if (!fits(event))
        world.fail('tree events fit together', `${peer.name}: ${event.type} ${'path' in event ? event.path : ''}`);
      if (event.type === 'synced') synced = true;
      else if (event.type !== 'removed') copy.set(event.path, event);
      else if (copy.delete(event.path)) world.count('nodes removed from a tree');
      return synced ? [PATHS.map((path) => stamp(copy.get(path)))] : EMPTY;
    }),
  );
  return converging(world, peer, 'watchTree', copy$, () => PATHS.map((path) => stamp(world.ensemble.node(path))));
}
