import { doubleBarrier } from '@rxkeeper/barriers';
import { catchError, EMPTY, finalize, NEVER, type Observable, type ObservableInput, tap, throwError } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { nameOf, TIMEOUT_MS, type World } from '../harness/world';

const PATH = '/steps/compute';
const WORK_FAILED = new Error('The work has failed.');

/** A party's node, as the quorum has seen it. */
interface Entrant {
  readonly path: string;
  /** Everyone whose node has been there at the same time as this one. */
  readonly company: Set<Entrant>;
  state: 'entered' | 'working' | 'done';
  present: boolean;
  round?: Entrant[];
}

export const doubleBarrierScenario: Scenario = {
  expects: { rounds: 200, starts: 400, completions: 300, 'lost sets': 5, 'lost deletes': 5, 'nodes expired': 20 },
  setUp(world, cast) {
    const { dice } = world;
    const parties = dice.between(2, 3);
    const latest = followEntrants(world, parties);

    const takePart = (peer: Peer): Observable<unknown> => {
      let own: Entrant | undefined;
      const finish = (): void => void (own!.state = 'done');
      const work = (): ObservableInput<unknown> => {
        own = latest.get(peer)!;
        start(world, peer, own, parties);
        if (dice.chance(0.3)) return world.sleep(Math.min(world.duration(), TIMEOUT_MS)).then(finish);
        const work$ = dice.chance(0.1) ? throwError(() => WORK_FAILED) : world.pause();
        return work$.pipe(tap({ complete: finish }), finalize(finish));
      };
      const complete = (): void => {
        world.count('completions');
        const busy = own?.round?.find(({ present, state }) => present && state !== 'done');
        if (!own || busy) world.fail('nobody leaves early', `${peer.name}, while ${busy?.path} is ${busy?.state}`);
      };
      return peer.observe('doubleBarrier', doubleBarrier(peer.session, PATH, work, { parties })).pipe(
        tap({ complete }),
        catchError((error: unknown) => (error === WORK_FAILED ? EMPTY : throwError(() => error))),
      );
    };

    for (const host of cast.hosts('host', 2)) cast.repeat(host, dice.between(2, 3), takePart);
    // These make up the number for the last of the others.
    for (const host of cast.hosts('extra', parties - dice.between(0, 1))) {
      cast.keep(host, (peer) => (cast.busy().length > 0 ? takePart(peer) : NEVER));
    }
    world.eventually('a full round opens and ends', () => {
      const stuck = world.children(PATH).length >= parties || [...latest.values()].some((it) => it.present && it.round);
      return stuck && `\n${world.ensemble.tree(PATH)}`;
    });
  },
};

function start(world: World, peer: Peer, own: Entrant, parties: number): void {
  world.note(peer.name, 'works');
  world.count('starts');
  world.stakes.next(peer);
  if (own.state !== 'entered') world.fail('the work runs once', own.path);
  own.state = 'working';
  if (own.round?.length !== parties)
    world.fail('nobody starts early', `${own.path} in a round of ${own.round?.length}`);
}

/** Follows the parties' nodes and the rounds that the folder's data makes of them. Returns each session's latest node. */
function followEntrants(world: World, parties: number): Map<Peer, Entrant> {
  const latest = new Map<Peer, Entrant>();
  let all: Entrant[] = [];
  const sequenceOf = ({ path }: Entrant): number => Number(path.slice(-10));

  const open = (end: number): void => {
    world.count('rounds');
    const last = all.find((each) => sequenceOf(each) === end);
    // One who leaves between the opener's listing and its write still counts.
    const candidates = [...(last?.company ?? [])].filter((each) => !each.round && sequenceOf(each) <= end);
    const staying = candidates.filter(({ present }) => present);
    if (staying.length > parties) world.fail('a round has no more than its parties', `${staying.length} up to ${end}`);
    const gone = candidates.filter(({ present }) => !present).reverse();
    const round = [...staying, ...gone].slice(0, parties);
    for (const member of round) member.round = round;
    const former = all.find((each) => each.present && each.round && each.round !== round);
    if (former) world.fail('rounds do not overlap', `${nameOf(former.path)} is still there`);
  };

  // The create of a party that has given up can take effect after that of its session's next party.
  const prefixes = new Map<Peer, string[]>();
  world.requests.subscribe(({ peer, request: { command, path } }) => {
    const sent = prefixes.get(peer) ?? [];
    if (command === 'create' && path.endsWith('party-') && !sent.includes(path)) prefixes.set(peer, [...sent, path]);
  });

  world.changes.subscribe(({ type, path, by }) => {
    if (path === PATH) {
      if (type === 'set') open(Number(world.text(PATH)));
      else all = [];
    } else if (path.startsWith(PATH) && type === 'create') {
      const entrant: Entrant = { path, company: new Set(), state: 'entered', present: true };
      all.push(entrant);
      for (const other of all.filter(({ present }) => present)) {
        other.company.add(entrant);
        entrant.company.add(other);
      }
      if (path.startsWith(prefixes.get(by!)!.at(-1)!)) latest.set(by!, entrant);
    } else if (path.startsWith(PATH)) {
      const entrant = all.find((each) => each.path === path)!;
      entrant.present = false;
      if (by && entrant.state === 'working') world.fail('work keeps its node', `${by.name} deleted ${path}`);
    }
  });
  return latest;
}
