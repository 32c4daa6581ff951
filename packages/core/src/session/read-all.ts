import { catchError, defer, forkJoin, map, type Observable, of, throwError } from 'rxjs';
import { hasCode, isFatal, type ZooKeeperError } from '../errors';
import { checkPath } from '../input/path';
import type { NodeData } from '../node';
import { requestError } from './explanations';
import { type Link, linkOf } from './link';
import { insist } from './requests';
import type { Session } from './session';

type Outcome = NodeData | ZooKeeperError | undefined;

/** A reply may hold a megabyte for each. */
const READS_PER_REQUEST = 64;

/**
 * Like `readData` for several nodes, in few requests where the server has `multiRead`. Emits once, with an outcome for
 * each path: the node, `undefined` if it is missing, or the error that reading it alone would give.
 */
export function readAll(
  session: Session,
  paths: readonly string[],
): Observable<(NodeData | ZooKeeperError | undefined)[]> {
  return defer(() => {
    const link = linkOf(session);
    for (const path of paths) checkPath(path);
    if (paths.length === 0) return of([]);
    const batches: Observable<Outcome[]>[] = [];
    for (let at = 0; at < paths.length; at += READS_PER_REQUEST)
      batches.push(together(link, paths.slice(at, at + READS_PER_REQUEST)));
    return forkJoin(batches).pipe(map((outcomes) => outcomes.flat()));
  });
}

function together(link: Link, paths: readonly string[]): Observable<Outcome[]> {
  if (paths.length === 1 || (link.connected && !link.connection.multiRead)) return oneByOne(link, paths);
  return insist(link, { command: 'multiRead', path: paths[0]!, paths }).pipe(
    map((results) =>
      paths.map((path, at) => {
        const result = results?.[at] ?? 'SERVER_ERROR';
        if (typeof result !== 'string') return result;
        return result === 'NO_NODE' ? undefined : requestError({ command: 'get', path, watch: false }, result);
      }),
    ),
    catchError((error: unknown) =>
      hasCode(error, 'UNIMPLEMENTED', 'TOO_LARGE') ? oneByOne(link, paths) : throwError(() => error),
    ),
  );
}

function oneByOne(link: Link, paths: readonly string[]): Observable<Outcome[]> {
  return forkJoin(
    paths.map((path) =>
      insist(link, { command: 'get', path, watch: false }).pipe(
        catchError((error: ZooKeeperError) => (isFatal(error) ? throwError(() => error) : of(error))),
      ),
    ),
  );
}
