import { type Session, watchChildren, watchData } from '@rxkeeper/core';
import { childPath, type Contender, contendersOf, identify, type Identity } from '@rxkeeper/core/toolkit';
import {
  combineLatest,
  defaultIfEmpty,
  defer,
  distinctUntilChanged,
  forkJoin,
  map,
  type Observable,
  of,
  switchMap,
  tap,
} from 'rxjs';
import { excludesOthers, holdersOf, isSemaphore } from './holders';

/** One who holds a lock or a permit, or waits for it. */
export interface LockContender {
  /** Missing if it gave none, if an ACL hides it, or if a revocation overwrote it before it was first read. */
  id?: string;
  /** In place of a missing `id`: the id of the session that owns its node, as in `session.id`. */
  session?: string;
  /** The name of its node in the lock's folder. At a semaphore it starts with `leases/` or `locks/`. */
  node: string;
  /** What it asks for. Only readers share; a permit is `exclusive`. */
  kind: 'exclusive' | 'read' | 'write';
  /** Whether its turn has come, as the server sees it. It may itself be suspended, or not have heard yet. */
  holds: boolean;
}

interface Identified extends Contender, Identity {}

const WRITER = /(?:__WRIT__|(?:^|[-_])write-)\d{10}$/;

/**
 * Emits the contenders of the lock or semaphore at `path`, first in line first: now, and on each change. It takes no
 * place in the line, and watches folders alone. It is for people to look at: only a lease says that it is safe to act.
 *
 * @example
 * watchContenders(session, '/locks/index').subscribe(console.table);
 */
export function watchContenders(session: Session, path: string): Observable<LockContender[]> {
  const atLock$ = watchLine(session, path).pipe(map(describeLock));
  const atSemaphore$ = defer(() =>
    combineLatest([watchLine(session, childPath(path, 'leases')), watchLine(session, childPath(path, 'locks'))]),
  ).pipe(map(([leases, queue]) => describeSemaphore(leases, queue)));

  return watchChildren(session, path).pipe(
    map(isSemaphore),
    distinctUntilChanged(),
    switchMap((semaphore) => (semaphore ? atSemaphore$ : atLock$)),
    distinctUntilChanged((a, b) => a.length === b.length && a.every((one, at) => isSame(one, b[at]))),
  );
}

function watchLine(session: Session, folder: string): Observable<Identified[]> {
  // Other clients' names may have no guid, and then they come again in a folder that is made anew.
  return watchData(session, folder).pipe(
    distinctUntilChanged((a, b) => a?.stat.czxid === b?.stat.czxid),
    switchMap(() => watchIdentified(session, folder)),
  );
}

/** Reads each contender's id once. */
function watchIdentified(session: Session, folder: string): Observable<Identified[]> {
  let known = new Map<string, Identified>();
  const identified = (contender: Contender): Observable<Identified | undefined> =>
    known.has(contender.name)
      ? of(known.get(contender.name))
      : identify(session, childPath(folder, contender.name)).pipe(map((who) => who && { ...contender, ...who }));

  return watchChildren(session, folder).pipe(
    switchMap((names) => forkJoin(contendersOf(names).map(identified)).pipe(defaultIfEmpty([]))),
    map((line: (Identified | undefined)[]) => line.filter((contender) => contender !== undefined)),
    tap((line) => (known = new Map(line.map((contender) => [contender.name, contender])))),
  );
}

function describeLock(line: readonly Identified[]): LockContender[] {
  const holders = new Set(holdersOf(line));
  return line.map((contender) => describe(contender, '', holders.has(contender)));
}

/** The first in the queue makes its lease, the youngest of all, and leaves the queue only once it has a permit. */
function describeSemaphore(leases: readonly Identified[], queue: readonly Identified[]): LockContender[] {
  const [youngest, first] = [leases.at(-1), queue[0]];
  const waits =
    youngest && first && youngest.session === first.session && (youngest.czxid ?? 0n) >= (first.czxid ?? 0n);
  return [
    ...(waits ? leases.slice(0, -1) : leases).map((holder) => describe(holder, 'leases/', true)),
    ...queue.map((waiter) => describe(waiter, 'locks/', false)),
  ];
}

function describe(contender: Identified, folder: string, holds: boolean): LockContender {
  const { id, session, name } = contender;
  return { ...(id ? { id } : session && { session }), node: folder + name, kind: kindOf(contender), holds };
}

function kindOf(contender: Contender): LockContender['kind'] {
  if (!excludesOthers(contender)) return 'read';
  return WRITER.test(contender.name) ? 'write' : 'exclusive';
}

function isSame(a: LockContender, b: LockContender | undefined): boolean {
  return a.node === b?.node && a.id === b.id && a.session === b.session && a.holds === b.holds;
}
