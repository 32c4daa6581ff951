import {
  childPath,
  type Contender,
  contendersOf,
  hasCode,
  optionTypes,
  readData,
  type Session,
  watchChildren,
} from '@rxkeeper/core';
import {
  catchError,
  defaultIfEmpty,
  defer,
  distinctUntilChanged,
  forkJoin,
  map,
  type Observable,
  of,
  switchMap,
  tap,
  throwError,
} from 'rxjs';
import { holdersOf, kindOf, type LockKind } from './holders';

/** One who holds a lock or waits for it. */
export interface LockContender {
  /** Missing if it gave none, or if a revocation overwrote it before it was first read. */
  id?: string;
  /** The name of its node in the lock's folder. */
  node: string;
  kind: LockKind;
  /** Whether its turn has come, as the server sees it. It may itself be suspended, or not have heard yet. */
  holds: boolean;
}

interface Identified extends Contender {
  readonly id?: string;
}

/**
 * Emits the contenders of the lock at `path`, first in line first: now, and on each change. It takes no place in the
 * line, and watches the folder alone. It is for people to look at: only a lease says that it is safe to act.
 *
 * @example
 * watchContenders(session, '/locks/index').subscribe(console.table);
 */
export function watchContenders(session: Session, path: string): Observable<LockContender[]> {
  return defer(() => {
    let known = new Map<string, Identified>();
    const identified = (contender: Contender): Observable<Identified | undefined> =>
      known.has(contender.name) ? of(known.get(contender.name)) : identify(session, path, contender);

    return watchChildren(session, path).pipe(
      switchMap((names) => forkJoin(contendersOf(names).map(identified)).pipe(defaultIfEmpty([]))),
      map((line: (Identified | undefined)[]) => line.filter((contender) => contender !== undefined)),
      distinctUntilChanged((a, b) => a.length === b.length && a.every((contender, at) => contender === b[at])),
      tap((line) => (known = new Map(line.map((contender) => [contender.name, contender])))),
      map(describe),
    );
  });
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
