import { find, Observable, repeat, takeWhile } from 'rxjs';
import type { Listing, NodeData } from '../node';
import type { Result } from '../session/channel';
import type { Link } from '../session/link';
import { onPath } from '../session/recipe-reads';
import { insist } from '../session/requests';
import type { Session } from '../session/session';

type Read = 'get' | 'exists' | 'children';

/**
 * Reads with a watch: emits the answer, then `undefined` if the node is deleted, and completes when the watch fires.
 * Only `exists` can watch a missing node; the others complete at once.
 */
export function untilChanged<C extends Read>(link: Link, command: C, path: string): Observable<Result<C> | undefined> {
  return new Observable((subscriber) => {
    return insist(link, { command, path, watch: true }).subscribe({
      next(result) {
        const watched = result !== undefined || command === 'exists';
        // An event that came before this answer was for an older watch, and the answer already shows its change.
        if (watched) link.watches.add(command === 'children' ? command : 'data', path, subscriber);
        subscriber.next(result);
        if (!watched) subscriber.complete();
      },
      error: (error) => subscriber.error(error),
    });
  });
}

/**
 * One round of watching a node's data: emits it, then `undefined` if the node is deleted, and completes at the first
 * change. For a missing node it emits `undefined` and completes, and leaves no watch behind. It outlasts lost connections.
 */
export function dataUntilChanged(session: Session, path: string): Observable<NodeData | undefined> {
  return onPath(session, path, (link) => untilChanged(link, 'get', path));
}

/** Like {@link dataUntilChanged}, for a node's children. */
export function childrenUntilChanged(session: Session, path: string): Observable<Listing | undefined> {
  return onPath(session, path, (link) => untilChanged(link, 'children', path));
}

/** A node's data, now and on each change, until the node is gone; then it completes and leaves no watch behind. */
export function followData(session: Session, path: string): Observable<NodeData> {
  return dataUntilChanged(session, path).pipe(
    repeat(),
    takeWhile((node) => node !== undefined),
  );
}

/** Emits once the node is gone, at once if it is missing, and completes. It leaves no watch behind. */
export function whenDeleted(session: Session, path: string): Observable<void> {
  return dataUntilChanged(session, path).pipe(
    repeat(),
    find((node): node is undefined => node === undefined),
  );
}
