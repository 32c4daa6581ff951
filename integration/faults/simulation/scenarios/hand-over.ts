// The hand-over without a listing, under faults that are aimed at the next in line.
import { type Claim, type Lease, watchData } from '@rxkeeper/core';
import {
  contendersOf,
  hold,
  ownEphemeral,
  readData,
  retryIdempotent,
  tolerate,
  waitInLine,
} from '@rxkeeper/core/toolkit';
import { writeLock } from '@rxkeeper/locks';
import { concat, defer, ignoreElements, merge, mergeMap, type Observable, Subject, take, takeUntil, tap } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { nameOf, type World } from '../harness/world';
import { addContenders, CONTENTION, holdAWhile } from './contend';
import { Holders } from './holders';
import { Line, PATH, STATE } from './hand-over-checks';

export const handOverScenario: Scenario = {
  expects: {
    ...CONTENTION,
    'holds on an event': 50,
    downgrades: 20,
    'waiters deleted': 10,
    'reads on a new connection after an event': 2,
  },
  setUp(world, cast) {
    const { dice } = world;
    const holders = new Holders(world);
    const line = new Line(world);
    if (dice.chance(0.6)) cast.repeat(cast.host('operator', { forceful: true }), 6, sabotage(world));
    if (dice.chance(0.4)) cast.repeat(cast.host('curator'), 3, downgrade(world, holders));

    addContenders(world, cast, (peer) => {
      const { session } = peer;
      let watched: number | undefined;
      const state$ = watchData(session, STATE).pipe(tap((node) => (watched = node?.stat.version ?? -1)));
      const done = new Subject<void>();
      const look = (claim: Claim): void => {
        // Without its heartbeats, the lease of the next in line runs out while it waits.
        if (claim.status === 'waiting' && world.phase === 'storm' && dice.chance(0.15))
          strike(peer, () => world.ensemble.refuseNext(session, 'THROTTLED', 'multi', { times: 30 }));
        if (claim.status !== 'held') return;
        line.held(peer, claim.lease, watched);
        if (world.phase === 'storm' && dice.chance(0.15)) strike(peer, () => world.ensemble.drop(session));
      };
      const change$ = session.rx.set(STATE, '').pipe(
        tolerate('NO_NODE'),
        mergeMap((stat) => (stat ? [stat] : session.rx.create(STATE).pipe(tolerate('NODE_EXISTS')))),
        retryIdempotent(),
      );
      const work = (): Observable<unknown> =>
        readData(session, STATE).pipe(
          mergeMap(() => world.pause()),
          mergeMap(() => change$),
        );
      const claim$ = waitInLine(session, PATH, { marker: 'lock-' }).pipe(
        tap((turn) => turn.status === 'ready' && line.ready(peer, turn.node.path)),
        hold({ rideOutDisconnects: dice.chance(0.5) }),
      );
      return merge(
        state$.pipe(ignoreElements(), takeUntil(done)),
        holders
          .follow(peer, world.unique('lock'), claim$)
          .pipe(tap(look), holdAWhile(world, holders, work), tap({ complete: () => done.next() })),
      );
    });
  },
};

function strike(peer: Peer, fault: () => void): void {
  peer.struck = true;
  fault();
}

/** Deletes the next in line and then the holder, and before that tries to make the former deaf to it. */
function sabotage(world: World): (peer: Peer) => Observable<unknown> {
  const { dice, ensemble } = world;
  return ({ session }) => {
    const [first, next] = contendersOf(world.children(PATH)).map(({ name }) => `${PATH}/${name}`);
    const owner = next && ensemble.node(next)?.stat.ephemeralOwner;
    const victim = owner && world.peers.find((peer) => peer.session.id === owner);
    if (!victim || world.phase !== 'storm') return world.pause();
    const tried = (write$: Observable<unknown>): Observable<unknown> =>
      write$.pipe(tolerate('NO_NODE', 'CONNECTION_LOSS', 'THROTTLED'));
    const [touch$, both$] = [
      tried(session.rx.set(next, 'touched')),
      merge(tried(session.rx.delete(next)), tried(session.rx.delete(first))),
    ];
    const whileAway$ = defer(() => {
      strike(victim, () => ensemble.disconnect(victim.session));
      return both$.pipe(tap({ finalize: () => ensemble.reconnect(victim.session) }));
    });
    const inOne$ = session.rx.multi([first, next].map((path) => ({ op: 'delete' as const, path })));

    if (dice.chance(0.3)) strike(victim, () => ensemble.refuseNext(victim.session, 'THROTTLED', 'get', { times: 4 }));
    return dice.pick([
      merge(touch$, both$),
      concat(touch$, world.pause(), both$),
      concat(touch$, world.pause(), whileAway$),
      world.basicDriver ? whileAway$ : tried(inOne$),
    ]);
  };
}

/** As Curator does it from 5.5 on: a writer makes a reader's node with its own number, and then lets go of its own. */
function downgrade(world: World, holders: Holders): (peer: Peer) => Observable<unknown> {
  return (peer) => {
    const downgraded = new Subject<void>();
    const read = ({ path }: Lease): Observable<unknown> =>
      ownEphemeral(peer.session, `${PATH}/${nameOf(path).replace('__WRIT__', '__READ__')}`).pipe(
        mergeMap(() => world.pause()),
        tap(() => {
          world.count('downgrades');
          downgraded.next();
        }),
        mergeMap(() => world.pause()),
        // Its folder went along with a writer that was deleted by force.
        tolerate('NO_NODE'),
      );
    const held = new Subject<Lease>();
    return merge(
      held.pipe(take(1), mergeMap(read), take(1)),
      holders
        .follow(peer, world.unique('write'), writeLock(peer.session, PATH))
        .pipe(
          tap({ next: (claim) => claim.status === 'held' && held.next(claim.lease), complete: () => held.complete() }),
          takeUntil(downgraded),
        ),
    );
  };
}
