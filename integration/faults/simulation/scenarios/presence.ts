import { joinGroup, registerService, resolveService, watchGroup } from '@rxkeeper/discovery';
import type { Session } from '@rxkeeper/core';
import { defer, map, type Observable, takeUntil, tap } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import type { World } from '../harness/world';
import { converging } from './history';
import { addOperator } from './operator';

/** Groups and services are one protocol. Each subscription has a `tag` of its own, which goes into its node. */
interface Registry {
  readonly folder: string;
  join(session: Session, id: string, tag: string): Observable<boolean>;
  watch(session: Session): Observable<{ id: string; tag: unknown }[]>;
  tagOf(data: string): unknown;
}

export const groupScenario = presenceIn({
  folder: '/groups/workers',
  join: (session, id, tag) => joinGroup(session, '/groups/workers', { id, data: tag }),
  watch: (session) =>
    watchGroup(session, '/groups/workers').pipe(map((members) => members.map(({ id, data }) => ({ id, tag: data })))),
  tagOf: (data) => JSON.parse(data),
});

export const serviceScenario = presenceIn({
  folder: '/services/billing',
  join: (session, id, tag) => registerService(session, '/services', { name: 'billing', id, address: tag, port: 80 }),
  watch: (session) =>
    resolveService(session, '/services', 'billing').pipe(
      map((instances) => instances.map(({ id, address }) => ({ id, tag: address }))),
    ),
  tagOf: (data) => (JSON.parse(data) as { address: string }).address,
});

function presenceIn(registry: Registry): Scenario {
  return {
    expects: { joins: 400, 'joins under a taken id': 100, 'states seen': 500, 'lost deletes': 5, 'nodes expired': 20 },
    setUp(world, cast) {
      const { dice } = world;
      const { folder } = registry;
      const members = new Members(world, registry);
      addOperator(world, cast, { folder });

      const hosts = cast.hosts('host', 3);
      // The id "a" is contested, also within one session, as after a restart.
      for (const host of [...hosts, hosts[0]!]) {
        cast.repeat(host, dice.between(2, 4), (peer) =>
          members.join(peer, dice.pick(['a', 'a', 'b'])).pipe(takeUntil(world.pause())),
        );
      }
      cast.keep(dice.pick(hosts), (peer) => members.join(peer, dice.pick(['a', 'c'])));
      cast.keep(dice.pick([...hosts, cast.host('observer')]), (peer) =>
        converging(world, peer, 'watch', registry.watch(peer.session), () => members.listed()).pipe(
          tap((seen) => {
            const invented = seen.find(({ id, tag }) => members.made.get(tag) !== id);
            if (invented) world.fail('a watcher sees only true members', JSON.stringify(invented));
          }),
        ),
      );
    },
  };
}

class Members {
  /** The id under which each tag has had a node. */
  readonly made = new Map<unknown, string>();
  private readonly forced = new Set<string>();

  constructor(
    private readonly world: World,
    private readonly registry: Registry,
  ) {
    world.changes.subscribe(({ type, path, by }) => {
      if (by?.host.forceful) this.forced.add(path);
      if (type === 'create') for (const { id, tag } of this.listed()) this.made.set(tag, id);
    });
  }

  listed(): { id: string; tag: unknown }[] {
    const { world, registry } = this;
    return world
      .children(registry.folder)
      .map((id) => ({ id, tag: registry.tagOf(world.text(`${registry.folder}/${id}`)!) }));
  }

  join(peer: Peer, id: string): Observable<boolean> {
    const { world, registry } = this;
    const path = `${registry.folder}/${id}`;
    return defer(() => {
      const tag = world.unique('member');
      const isListed = (): boolean => this.listed().some((each) => each.tag === tag);
      let member = false;
      let subscribed = true;
      if (world.text(path) !== undefined) world.count('joins under a taken id');
      world.eventually('a member ends up listed', () => subscribed && !(member && isListed()) && tag);
      const checks = world.changes.subscribe(({ type, path: changed, by }) => {
        if (type !== 'delete' || changed !== path || !by || !member || this.forced.has(path)) return;
        if (by === peer) world.fail('a member keeps its node', `${tag} of ${peer.name}`);
      });
      checks.add(() => (subscribed = false));

      return peer.observe(tag, registry.join(peer.session, id, tag), Boolean).pipe(
        tap({
          next: (joined) => {
            member = joined;
            if (!joined) return;
            world.count('joins');
            world.stakes.next(peer);
            if (!this.made.has(tag)) world.fail("a member never takes another's node for its own", tag);
          },
          unsubscribe: () => checks.unsubscribe(),
          finalize: () => checks.unsubscribe(),
        }),
      );
    });
  }
}
