import { hasCode, type Session, watchChildren, watchData } from '@rxkeeper/core';
import { childPath, type Contender, contendersOf, optionTypes, readData } from '@rxkeeper/core/toolkit';
import {
  catchError,
  defaultIfEmpty,
  distinctUntilChanged,
  forkJoin,
  map,
  type Observable,
  of,
  switchMap,
  tap,
  throwError,
} from 'rxjs';
import { excludesOthers, holdersOf } from './holders';

/** One who holds a lock or waits for it. */
export interface LockContender {
  /** Missing if it gave none, if an ACL hides it, or if a revocation overwrote it before it was first read. */
  id?: string;
  /** The name of its node in the lock's folder. */
  node: string;
  /** What it asks for. Only readers share. */
  kind: 'exclusive' | 'read' | 'write';
  /** Whether its turn has come, as the server sees it. It may itself be suspended, or not have heard yet. */
  holds: boolean;
}

interface Identified extends Contender {
  readonly id?: string;
}

const WRITER = /(?:__WRIT__|(?:^|[-_])write-)\d{10}$/;

/**
 * Emits the contenders of the lock at `path`, first in line first: now, and on each change. It takes no place in the
 * line, and watches the folder alone. It is for people to look at: only a lease says that it is safe to act.
 *
 * @example
 * watchContenders(session, '/locks/index').subscribe(console.table);
 */
export function watchContenders(session: Session, path: string): Observable<LockContender[]> {
  // Other clients' names may have no guid, and then they come again in a folder that is made anew.
  return watchData(session, path).pipe(
    distinctUntilChanged((a, b) => a?.stat.czxid === b?.stat.czxid),
    switchMap(() => watchLine(session, path)),
    distinctUntilChanged(
      (a, b) => a.length === b.length && a.every(({ name, id }, at) => name === b[at]?.name && id === b[at].id),
    ),
    map(describe),
  );
}

/** Reads each contender's id once. */
function watchLine(session: Session, folder: string): Observable<Identified[]> {
  let known = new Map<string, Identified>();
  const identified = (contender: Contender): Observable<Identified | undefined> =>
    known.has(contender.name) ? of(known.get(contender.name)) : identify(session, folder, contender);

  return watchChildren(session, folder).pipe(
    switchMap((names) => forkJoin(contendersOf(names).map(identified)).pipe(defaultIfEmpty([]))),
    map((line: (Identified | undefined)[]) => line.filter((contender) => contender !== undefined)),
    tap((line) => (known = new Map(line.map((contender) => [contender.name, contender])))),
  );
}

/** Emits `undefined` for a contender that has left meanwhile. */
function identify(session: Session, folder: string, contender: Contender): Observable<Identified | undefined> {
  return readData(session, childPath(folder, contender.name)).pipe(
    map((node) => node && { ...contender, id: optionTypes.contenderId.safeParse(node.data.toString()).data }),
    catchError((error: unknown) => (hasCode(error, 'NO_AUTH') ? of(contender) : throwError(() => error))),
  );
}

function describe(line: readonly Identified[]): LockContender[] {
  const holders = holdersOf(line).length;
  return line.map((contender, at) => ({
    ...(contender.id ? { id: contender.id } : {}),
    node: contender.name,
    kind: kindOf(contender),
    holds: at < holders,
  }));
}

function kindOf(contender: Contender): LockContender['kind'] {
  if (!excludesOthers(contender)) return 'read';
  return WRITER.test(contender.name) ? 'write' : 'exclusive';
}
