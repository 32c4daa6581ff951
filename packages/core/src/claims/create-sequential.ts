import {
  catchError,
  concat,
  EMPTY,
  identity,
  map,
  mergeMap,
  Observable,
  of,
  throwError,
  zip,
  ignoreElements,
} from 'rxjs';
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
  data?: Buffer;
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
  const listing = { command: 'children', path: folder, watch: false } as const;
  const create$ = createWithStat(link, { command: 'create', path: childPath(folder, prefix), data, mode });
  const list$ = list ? send(link, listing).pipe(catchError(() => of(undefined))) : of(undefined);

  let retries = 0;

  const attempt = (): Observable<Omit<Created, 'sequence'>> =>
    zip(create$, list$).pipe(
      parents ? makingFolder(link, folder, parents) : identity,
      map(([{ path, stat }, listing]) => ({
        name: path.slice(path.lastIndexOf('/') + 1),
        czxid: stat?.czxid,
        listing,
      })),
      catchError((error: unknown) => {
        if (!isRecoverable(error)) return throwError(() => error);
        // A throttled create had no effect, and a listing that overtook it goes with it.
        return pauseOn(link, ++retries).pipe(mergeMap(hasCode(error, 'THROTTLED') ? again : search));
      }),
    );

  const again = (): ReturnType<typeof attempt> => (wanted?.() === false ? EMPTY : attempt());

  const search = (): ReturnType<typeof attempt> =>
    catchUpOn(link, folder).pipe(
      mergeMap(() => insist(link, listing)),
      mergeMap((listing) => {
        const name = listing?.names.find((child) => child.startsWith(prefix));
        return name === undefined ? again() : of({ name, czxid: undefined, listing });
      }),
    );

  return attempt().pipe(
    mergeMap(({ name, czxid, listing }) => {
      const sequence = Number(name.slice(prefix.length));
      return sequence >= 0 && sequence < LAST_SEQUENCE
        ? of({ name, sequence, czxid, listing })
        : exhausted(link, folder, name);
    }),
  );
}

function exhausted(link: Link, folder: string, name: string): Observable<never> {
  const message = `The sequence numbers of ${folder} are used up. Once it is empty, delete it, so that it is made anew.`;
  return concat(
    insist(link, { command: 'delete', path: childPath(folder, name), version: -1 }).pipe(ignoreElements()),
    throwError(() => new ZooKeeperError('SEQUENCE_EXHAUSTED', message, { path: folder })),
  );
}
