import { hasCode } from '@rxkeeper/core';
import { tolerate } from '@rxkeeper/core/toolkit';
import { type Leader, type LeaderLease, leadership, watchLeader } from '@rxkeeper/election';
import { EMPTY, filter, mergeMap, NEVER, type Observable, tap } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { nameOf, TIMEOUT_MS, type World } from '../harness/world';
import { addContenders, CONTENTION, holdAWhile } from './contend';
import { converging } from './history';
import { Holders } from './holders';
import { addOperator } from './operator';

const PATH = '/elections/scheduler';

export const electionScenario: Scenario = {
  expects: {
    ...CONTENTION,
    acknowledgements: 200,
    'acknowledged leaders seen': 100,
    'lost sets': 10,
    'forced deletions': 5,
  },
  setUp(world, cast) {
    const { dice } = world;
    const holders = new Holders(world);
    addOperator(world, cast, { folder: PATH, victim$: holders.suspensions });
    if (dice.chance(0.3)) slowAcknowledgements(world, holders);
    const meddler = cast.host('meddler');
    const acknowledging = new Set<string>();
    /** The nodes whose `acknowledge()` has resolved. */
    const inOffice = new Set<string>();

    const acknowledge = (peer: Peer, id: string, lease: LeaderLease): void => {
      acknowledging.add(id);
      peer.call(`acknowledge of ${id}`, lease.acknowledge).then(
        () => {
          world.count('acknowledgements');
          inOffice.add(nameOf(lease.path));
          if (world.phase !== 'over' && cast.done && dice.chance(0.3)) eraseAcknowledgement(meddler.peer);
        },
        (error: unknown) => {
          const ended = !lease.isValid() || holders.wasForced(lease);
          if (!ended || !hasCode(error, 'LEASE_LOST')) peer.excuse(error);
        },
      );
    };
    const stand = (peer: Peer, stay: () => Observable<unknown>): Observable<unknown> => {
      const id = world.unique('candidate');
      const claim$ = leadership(peer.session, PATH, { id, rideOutDisconnects: dice.chance(0.4) });
      return holders.follow(peer, id, claim$).pipe(
        holdAWhile(world, holders, (lease) => {
          if (dice.chance(0.8)) world.clock.after(dice.pick([0, world.duration()]), () => acknowledge(peer, id, lease));
          return stay();
        }),
      );
    };

    addContenders(world, cast, (peer) => stand(peer, () => world.pause()));
    // Once the others are done it stays in office, for the watchers to settle on.
    const whileOthersWait = (): Observable<unknown> =>
      world.pause().pipe(mergeMap(() => (cast.busy().length > 0 ? EMPTY : NEVER)));
    cast.keep(cast.host('incumbent'), (peer) => stand(peer, whileOthersWait));

    forbidOverwriting(world);
    world.eventually('an acknowledgement stands', () => {
      const first = firstCandidate(world);
      return first !== undefined && inOffice.has(first) && world.text(PATH) !== first && `${first} was overwritten`;
    });
    cast.keep(cast.host('observer'), observer(world, acknowledging));
  },
};

/** A version says nothing across a folder that was made anew, so the candidates of a former folder are exempt. */
function forbidOverwriting(world: World): void {
  const candidates = new Set<string>();
  let before = '';
  world.changes.subscribe(({ type, path }) => {
    if (path !== PATH) return void candidates.add(nameOf(path));
    if (type !== 'set') candidates.clear();
    const now = world.text(PATH) ?? '';
    if (now !== before && before === firstCandidate(world) && candidates.has(now)) {
      world.fail('a former leader overwrites no acknowledgement', `${now} replaced ${before}`);
    }
    before = now;
  });
}

function firstCandidate(world: World): string | undefined {
  return world.children(PATH).sort((a, b) => Number(a.slice(-10)) - Number(b.slice(-10)))[0];
}

/** Slows a leader down once it has checked its node, so that its successor's acknowledgement can overtake its own. */
function slowAcknowledgements(world: World, holders: Holders): void {
  world.requests.subscribe(({ peer, request: { command, path } }) => {
    const checksNode = command === 'exists' && [...holders.present].some(({ lease }) => lease.path === path);
    if (!checksNode || world.phase !== 'storm' || !world.dice.chance(0.3)) return;
    world.ensemble.delay(peer.session, TIMEOUT_MS / 6);
    world.clock.after(TIMEOUT_MS / 2, () => world.ensemble.delay(peer.session, 0));
  });
}

/** Has the effect of a late write by the leader of a former folder. */
function eraseAcknowledgement(peer: Peer): void {
  const erase$ = peer.session.rx.set(PATH, '').pipe(tolerate('NO_NODE', 'CONNECTION_LOSS', 'THROTTLED'));
  erase$.subscribe({ error: (error: unknown) => peer.excuse(error) });
}

function leaderNow(world: World): Leader | undefined {
  const first = firstCandidate(world);
  return first ? { id: world.text(`${PATH}/${first}`)!, acknowledged: world.text(PATH) === first } : undefined;
}

/** An observer sees only those who were first, in their order, and as acknowledged only those who said so. */
function observer(world: World, acknowledging: ReadonlySet<string>): (peer: Peer) => Observable<unknown> {
  const succession: string[] = [];
  world.changes.subscribe(() => {
    const id = leaderNow(world)?.id;
    if (id !== undefined && id !== succession.at(-1)) succession.push(id);
  });
  return (peer) => {
    let position = 0;
    return converging(world, peer, 'watchLeader', watchLeader(peer.session, PATH), () => leaderNow(world)).pipe(
      filter((leader) => leader !== undefined),
      tap(({ id, acknowledged }) => {
        position = succession.indexOf(id, position);
        if (position < 0) world.fail('watchLeader shows true leaders in order', id);
        if (acknowledged && !acknowledging.has(id)) world.fail("only a leader's own acknowledgement counts", id);
        if (acknowledged) world.count('acknowledged leaders seen');
      }),
    );
  };
}
