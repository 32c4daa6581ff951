import { tolerate } from '@rxkeeper/core/toolkit';
import { EMPTY, filter, mergeMap, type Observable } from 'rxjs';
import type { Cast } from '../harness/cast';
import type { Peer } from '../harness/peer';
import type { World } from '../harness/world';

interface Targets {
  /** Its children are deleted at random. */
  readonly folder?: string;
  /** Paths to delete there and then. */
  readonly victim$?: Observable<string>;
}

/** In some runs, someone deletes nodes by hand. */
export function addOperator(world: World, cast: Cast, { folder, victim$ }: Targets): void {
  const { dice } = world;
  if (!dice.chance(0.25)) return;
  const operator = cast.host('operator', { forceful: true });
  const remove = ({ session }: Peer, path: string): Observable<unknown> =>
    session.rx.delete(path).pipe(tolerate('NO_NODE', 'CONNECTION_LOSS', 'THROTTLED'));
  if (folder)
    cast.repeat(operator, 3, (peer) => {
      const names = world.children(folder);
      return names.length === 0 ? EMPTY : remove(peer, `${folder}/${dice.pick(names)}`);
    });
  if (victim$)
    cast.keep(operator, (peer) =>
      victim$.pipe(
        filter(() => world.phase === 'storm' && dice.chance(0.7)),
        mergeMap((path) => remove(peer, path)),
      ),
    );
}
