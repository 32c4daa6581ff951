import { type Session, ZooKeeperError } from '@rxkeeper/core';
import { childPath, type Contender, outwaitEphemeral, readChildren, type SequentialNode } from '@rxkeeper/core/toolkit';
import { map, type Observable } from 'rxjs';
import { partiesOf } from './rounds';

/** One subscription's place in a double barrier's folder. */
export class Party {
  constructor(
    readonly session: Session,
    readonly folder: string,
    readonly node: SequentialNode,
    readonly onInvalid: ((error: ZooKeeperError) => void) | undefined,
  ) {}

  /** Lists all parties, lowest first. */
  list(): Observable<Contender[]> {
    return readChildren(this.session, this.folder).pipe(map((listing) => (listing ? partiesOf(listing) : [])));
  }

  /**
   * As `list`, but errors unless this party is among them. Its node keeps the container from going, so this also proves
   * that all that was read before came from the same folder, and not from one made anew.
   */
  listWithSelf(): Observable<Contender[]> {
    return this.list().pipe(
      map((line) => {
        if (line.some(({ name }) => name === this.node.name)) return line;
        throw this.lost();
      }),
    );
  }

  whenGone({ name }: Contender): Observable<void> {
    return outwaitEphemeral(this.session, childPath(this.folder, name), this.onInvalid);
  }

  lost(): ZooKeeperError {
    const { path } = this.node;
    const message = `Someone else deleted the node ${path}. Subscribe again to enter a later round.`;
    return new ZooKeeperError('LEASE_LOST', message, { path });
  }
}
