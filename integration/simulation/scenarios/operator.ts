import { tolerate } from '@rxkeeper/core';
import { EMPTY } from 'rxjs';
import type { Cast } from '../harness/cast';
import type { World } from '../harness/world';

/** In some runs, someone deletes children of `folder` by hand. */
export function addOperator(world: World, cast: Cast, folder: string): void {
  if (!world.dice.chance(0.25)) return;
  cast.repeat(cast.host('operator', { forceful: true }), 3, ({ session }) => {
    const names = world.children(folder);
    if (names.length === 0) return EMPTY;
    return session.rx.delete(`${folder}/${world.dice.pick(names)}`).pipe(tolerate('NO_NODE', 'CONNECTION_LOSS'));
  });
}
