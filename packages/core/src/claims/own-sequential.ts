import { EMPTY, map, type Observable } from 'rxjs';
import { childPath } from '../input/path';
import type { Listing } from '../node';
import type { Link } from '../session/link';
import { newGuid, onPath } from '../session/recipe-reads';
import { insist } from '../session/requests';
import type { Session } from '../session/session';
import { type Created, createOnce } from './create-sequential';
import { Owned, type OwnedNode, owning } from './owned-node';
import type { Contender } from './sequence';

/** An owned node with a place in a line. */
export interface SequentialNode extends OwnedNode, Contender {
  /** Its folder at a moment after it was made. The request goes out with the create; `undefined` if it was lost. */
  readonly listing: Listing | undefined;
}

export class OwnedSequential extends Owned implements SequentialNode {
  readonly name: string;
  readonly sequence: number;
  readonly listing: Listing | undefined;

  constructor(link: Link, folder: string, { name, sequence, czxid, listing }: Created) {
    super(link, childPath(folder, name), remove);
    this.name = name;
    this.sequence = sequence;
    this.czxid = czxid;
    this.listing = listing;
  }
}

/**
 * Makes the ephemeral node `_c_<uuid>-<marker>N` in `folder`, emits it, and removes it on unsubscription, at whatever
 * moment and through any lost connection. Missing parents are made as containers. It never completes.
 */
export function ownSequential(
  session: Session,
  folder: string,
  marker: string,
  data?: Buffer,
): Observable<SequentialNode> {
  return onPath(session, folder, (link) => {
    const prefix = `_c_${newGuid(session)}-${marker}`;
    return owning(link, (wanted) =>
      createOnce(link, folder, prefix, {
        data,
        mode: 'ephemeral-sequential',
        parents: 'container',
        list: true,
        wanted,
      }).pipe(map((created) => new OwnedSequential(link, folder, created))),
    );
  });
}

/** Nobody else makes a name with this guid, so the delete can be repeated. */
function remove({ link, path, lost }: Owned): Observable<unknown> {
  return lost ? EMPTY : insist(link, { command: 'delete', path, version: -1 });
}
