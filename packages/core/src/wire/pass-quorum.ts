import { commandCall } from './commands';
import { insist } from './insist';
import { multiCall } from './multi';
import type { Wire } from './wire';

const sync = commandCall({ command: 'sync', path: '/' });
const check = multiCall([{ command: 'check', path: '/', version: -1 }]);

/**
 * Calls `done` once the server has caught up with every earlier write. A `sync` alone does not prove that, as a leader
 * that has lost its quorum still answers it. A check does, even one that fails, and it changes nothing.
 */
export function passQuorum(wire: Wire, done: () => void): void {
  const prove = (): void =>
    insist(wire, check, (answer) => {
      if (!answer.error || 'failed' in answer) done();
      else wire.drop({ reason: `the server could not show that it has a quorum (${answer.error})` });
    });
  insist(wire, sync, prove);
}
