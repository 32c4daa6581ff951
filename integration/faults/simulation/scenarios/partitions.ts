import type { Lease } from '@rxkeeper/core';
import { partitioned } from '@rxkeeper/partitions';
import {
  EMPTY,
  finalize,
  ignoreElements,
  NEVER,
  type Observable,
  type ObservableInput,
  Subject,
  takeUntil,
} from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { Holders } from './holders';
import { retainedWork } from './lock';
import { addOperator } from './operator';

const PATH = '/shards';
const LISTS = [
  ['a', 'b', 'c', 'd/%'],
  ['c', 'd/%', 'e'],
];

interface Member {
  readonly list: string[];
  readonly leases: Map<string, Lease>;
}

/** Two members that stay and one that comes and goes, in some runs with differing lists. */
export const partitionsScenario: Scenario = {
  expects: { holds: 500, 'holds resumed': 4, 'partitions moved': 150, 'nodes expired': 50, 'forced deletions': 5 },
  setUp(world, cast) {
    const { dice } = world;
    const lists = dice.chance(0.5) ? LISTS : LISTS.slice(0, 1);
    const holders = new Map([...new Set(lists.flat())].map((name) => [name, new Holders(world)]));
    const members = new Set<Member>();
    const lastHolders = new Map<string, Member>();

    // Retained work counts on its node, which an operator would take away.
    const retained = dice.chance(0.4) ? retainedWork(world) : undefined;
    const victims = new Subject<string>();
    if (!retained) {
      const folder = `${PATH}/${dice.pick(['members', 'planner', 'locks/c'])}`;
      addOperator(world, cast, { folder, victim$: victims });
    }

    const join = (peer: Peer): Observable<unknown> => {
      const member: Member = { list: dice.pick(lists), leases: new Map() };
      const work = (partition: string, lease: Lease): ObservableInput<unknown> => {
        if (!member.list.includes(partition)) world.fail('a member works on what it lists', peer.name);
        if ((lastHolders.get(partition) ?? member) !== member) world.count('partitions moved');
        lastHolders.set(partition, member);
        member.leases.set(partition, lease);
        holders.get(partition)!.enter(peer, lease);
        if (dice.chance(0.05)) victims.next(lease.path);
        if (retained && dice.chance(0.5)) return retained(peer, lease);
        if (retained) void lease.retain(retained(peer, lease));
        return dice.pick([NEVER, NEVER, EMPTY]);
      };
      const options = { partitions: member.list, id: peer.name, rideOutDisconnects: dice.chance(0.4) };
      members.add(member);
      return peer.observe(world.unique('member'), partitioned(peer.session, PATH, work, options)).pipe(
        ignoreElements(),
        finalize(() => members.delete(member)),
      );
    };

    for (const host of cast.hosts('host', 2)) cast.keep(host, join);
    cast.repeat(cast.host('guest'), 4, (peer) =>
      join(peer).pipe(takeUntil(world.pause(world.duration() + 20 * world.latencyMs))),
    );

    const shareOf = ({ leases }: Member): string[] => [...leases.keys()].filter((it) => leases.get(it)!.isValid());
    world.eventually('every listed partition is worked on', () => {
      const held = [...members].flatMap(shareOf);
      return [...members].flatMap(({ list }) => list).find((partition) => !held.includes(partition));
    });
    world.eventually('equal lists have even shares', () => {
      const [a, b] = [...members] as [Member, Member?];
      if (!b) return 'a member is missing';
      return a.list === b.list && Math.abs(shareOf(a).length - shareOf(b).length) > 1 && shareOf(a).join();
    });
  },
};
