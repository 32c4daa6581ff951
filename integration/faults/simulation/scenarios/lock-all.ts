import { whileHeld } from '@rxkeeper/core';
import { lockAll, type MultiLease } from '@rxkeeper/locks';
import { catchError, EMPTY, type ObservableInput, throwError } from 'rxjs';
import type { Scenario } from '../harness/run-seed';
import { addContenders } from './contend';
import { Holders } from './holders';
import { retainedWork } from './lock';
import { addOperator } from './operator';

const PATHS = ['/accounts/a', '/accounts/b', '/accounts/c'];

/** Each contender names two or three paths, in any order and with repeats. A deadlock keeps the run from finishing. */
export const lockAllScenario: Scenario = {
  expects: { holds: 800, 'holds resumed': 3, 'lost deletes': 10, 'nodes expired': 20, 'forced deletions': 5 },
  setUp(world, cast) {
    const { dice } = world;
    const holders = new Map(PATHS.map((path) => [path, new Holders(world)]));
    // A lease names only its first node. The others are known by the id in them.
    const nodes = new Map<string, string>();
    world.changes.subscribe(({ type, path }) => {
      if (type === 'create') nodes.set(`${world.text(path)} ${path.slice(0, path.lastIndexOf('/'))}`, path);
    });

    // Retained work counts on its nodes, which an operator would take away.
    const retained = dice.chance(0.4) ? retainedWork(world) : undefined;
    if (!retained) addOperator(world, cast, { folder: dice.pick(PATHS) });

    addContenders(world, cast, (peer) => {
      const id = world.unique('transfer');
      const paths = Array.from({ length: dice.between(2, 3) }, () => dice.pick(PATHS));
      let starts = 0;
      const work = (lease: MultiLease): ObservableInput<unknown> => {
        const parts = [...new Set(paths)].map((path) => {
          const part = { ...lease, path: nodes.get(`${id} ${path}`)!, token: lease.tokens.get(path)! };
          holders.get(path)!.enter(peer, part);
          return part;
        });
        if (++starts > 3) return EMPTY;
        return retained ? Promise.all(parts.map((part) => retained(peer, part))) : world.pause();
      };
      const claim$ = lockAll(peer.session, paths, { id, rideOutDisconnects: dice.chance(0.4) });
      return peer
        .observe(id, claim$, ({ status }) => status === 'held')
        .pipe(
          whileHeld(work),
          catchError((error: unknown) =>
            holders.get(paths[0]!)!.explains(peer, error) ? EMPTY : throwError(() => error),
          ),
        );
    });
  },
};
