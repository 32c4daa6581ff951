import type { EnsembleRequest } from '@rxkeeper/testing';
import { Subject } from 'rxjs';
import type { Peer } from './peer';
import { Run } from './run';

export { TIMEOUT_MS, type Failure } from './run';

/** One change of the quorum's tree. */
export interface Change {
  readonly type: 'create' | 'delete' | 'set';
  readonly path: string;
  /** Who asked for it; nobody for the end of a session or the removal of a container. */
  readonly by: Peer | undefined;
  /** The session that the node belonged to before the change, if it was ephemeral. */
  readonly owner: string | undefined;
}

/** A run with its sessions, and what scenarios can hear of them. */
export class World extends Run {
  readonly peers: Peer[] = [];
  /** Each change, straight after the quorum has made it. */
  readonly changes = new Subject<Change>();
  /** Each request, as it is handed to the network. */
  readonly requests = new Subject<{ peer: Peer; request: EnsembleRequest }>();
  /** A session that has just come to hold something, and so has something to lose. */
  readonly stakes = new Subject<Peer>();
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
