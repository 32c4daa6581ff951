import { catchError, concat, EMPTY, identity, map, mergeMap, Observable, of, throwError, ignoreElements } from 'rxjs';
import { hasCode, isRecoverable, ZooKeeperError } from '../errors';
import { childPath } from '../input/path';
import type { Listing } from '../node';
import type { Link } from '../session/link';
import { makingFolder, NO_DATA, type ParentMode } from '../session/parents';
import { onPath } from '../session/recipe-reads';
import { catchUpOn, createWithStat, insist, pauseOn, send } from '../session/requests';
import type { Session } from '../session/session';
import { LAST_SEQUENCE } from './sequence';

/** How to make a sequential node. */
export interface SequentialOptions {
  /** Default: none. */
  data?: Buffer;
  /** Whether the node goes with its session. */
  mode: 'ephemeral-sequential' | 'persistent-sequential';
  /** What missing parents are made as. Without it they are not made, and the create fails with `NO_NODE`. */
  parents?: ParentMode;
}

export interface Created {
  readonly name: string;
  readonly sequence: number;
  /** If the driver gave the new node's stat. */
  readonly czxid: bigint | undefined;
  /** The folder at some moment after the create, if that could be had without another round trip. */
  readonly listing: Listing | undefined;
}

/**
 * Makes one node named `prefix` plus a sequence number in `folder`, and emits its name. After a lost reply it looks for
 * the node before it makes another, so `prefix` must hold a guid. It does not remove the node; `ownSequential` does.
 */
export function createSequential(
  session: Session,
  folder: string,
  prefix: string,
  options: SequentialOptions,
): Observable<string> {
  return onPath(session, childPath(folder, `${prefix}0`), (link) => createOnce(link, folder, prefix, options)).pipe(
    map(({ name }) => name),
  );
}

/** Completes without a value if a create was lost, had no effect, and is no longer `wanted`. */
export function createOnce(
  link: Link,
  folder: string,
  prefix: string,
  { data = NO_DATA, mode, parents, list, wanted }: SequentialOptions & { list?: boolean; wanted?: () => boolean },
): Observable<Created> {
  const request = { command: 'create', path: childPath(folder, prefix), data, mode } as const;
  const listing = { command: 'children', path: folder, watch: false } as const;
  let retries = 0;

  const created = (name: string, czxid: bigint | undefined, listing: Listing | undefined): Observable<Created> => {
    const sequence = Number(name.slice(prefix.length));
    return sequence >= 0 && sequence < LAST_SEQUENCE
      ? of({ name, sequence, czxid, listing })
      : exhausted(link, folder, name);
  };

  const attempt = (): Observable<Created> =>
    alongWith(createWithStat(link, request), list ? send(link, listing) : EMPTY).pipe(
      parents ? makingFolder(link, folder, parents) : identity,
      mergeMap(([{ path, stat }, listing]) => created(path.slice(path.lastIndexOf('/') + 1), stat?.czxid, listing)),
      catchError((error: unknown) => {
        if (!isRecoverable(error)) return throwError(() => error);
        // A throttled create had no effect, and a listing that overtook it goes with it.
        return pauseOn(link, ++retries).pipe(mergeMap(hasCode(error, 'THROTTLED') ? again : search));
      }),
    );

  const again = (): Observable<Created> => (wanted?.() === false ? EMPTY : attempt());

  const search = (): Observable<Created> =>
    catchUpOn(link, folder).pipe(
      mergeMap(() => insist(link, listing)),
      mergeMap((listing) => {
        const name = listing?.names.find((child) => child.startsWith(prefix));
        return name === undefined ? again() : created(name, undefined, listing);
      }),
    );

  return attempt();
}

/** Like `forkJoin`, but `extra$` may fail. It is written out because every lock passes here. */
function alongWith<T, U>(main$: Observable<T>, extra$: Observable<U>): Observable<[T, U | undefined]> {
  return new Observable((subscriber) => {
    let main: T;
    let extra: U | undefined;
    let open = 2;
    const settle = (): void => {
      if (--open > 0) return;
      subscriber.next([main, extra]);
      subscriber.complete();
    };
    const error = (reason: unknown): void => subscriber.error(reason);
    subscriber.add(main$.subscribe({ next: (value) => (main = value), error, complete: settle }));
    if (!subscriber.closed)
      subscriber.add(extra$.subscribe({ next: (value) => (extra = value), error: settle, complete: settle }));
  });
}

function exhausted(link: Link, folder: string, name: string): Observable<never> {
  const message = `The sequence numbers of ${folder} are used up. Once it is empty, delete it, so that it is made anew.`;
  return concat(
    insist(link, { command: 'delete', path: childPath(folder, name), version: -1 }).pipe(ignoreElements()),
    throwError(() => new ZooKeeperError('SEQUENCE_EXHAUSTED', message, { path: folder })),
  );
}
