import { Observable } from 'rxjs';
import { linkOf } from '../session/link';
import type { Session } from '../session/session';
import { type OwnedSequential, ownSequential } from './own-sequential';
import { notePlace } from './wait-witness';
import { type Blocker, type Line, onBehalfOf, type Turn, Waiter } from './waiter';

export type { Blocker, Turn };

/** The rules of a waiting line. */
export interface LineOptions {
  /** What stands between the guid and the number in the node's name, such as `lock-`. */
  marker: string;
  /** The node's data. */
  id?: string;
  /** Default: the contender just ahead. Only then can the next in line take its turn without another listing. */
  blocker?: Blocker;
  /** The path that errors name, for a recipe that keeps its line below the one that its user gave. Default: `folder`. */
  path?: string;
  /** The folder of a second line, which the first of this one joins. Errors name those in it first. */
  leadsTo?: string;
}

/**
 * Joins the line in `folder`. Emits `waiting` once if someone is in the way, and `ready` when nobody is. It watches the
 * one that it waits on, and by default also the one before that and its own node. It never completes, and leaves the
 * line on unsubscription.
 */
export function waitInLine(
  session: Session,
  folder: string,
  { marker, id, blocker, path = folder, leadsTo }: LineOptions,
): Observable<Turn> {
  const line: Line = { path, folder, marker, blocker };
  return new Observable((subscriber) => {
    notePlace(linkOf(session), path, folder, undefined, leadsTo);
    return ownSequential(session, folder, marker, id ? Buffer.from(id) : undefined).subscribe(
      onBehalfOf(subscriber, (node) => new Waiter(node as OwnedSequential, line, subscriber).start()),
    );
  });
}
