import { catchError, concat, ignoreElements, mergeMap, type Observable, throwError } from 'rxjs';
import { hasCode } from '../errors';
import { childPath } from '../input/path';
import type { Link } from './link';
import { send, tolerate } from './requests';

const PIPELINE = 64;

/** Deletes a node and all below it. The first attempt is a plain delete, so a wrong version costs no descendant. */
export function deleteTree(link: Link, path: string, version: number): Observable<void> {
  const emptyAndDelete = (): Observable<void> =>
    concat(
      send(link, { command: 'children', path, watch: false }).pipe(
        mergeMap(({ names }) => names),
        mergeMap((name) => deleteTree(link, childPath(path, name), -1).pipe(tolerate('NO_NODE')), PIPELINE),
        ignoreElements(),
      ),
      deleteTree(link, path, version),
      // The node was there, and an emptied container goes by itself.
    ).pipe(tolerate('NO_NODE'));

  return send(link, { command: 'delete', path, version }).pipe(
    catchError((error: unknown) => (hasCode(error, 'NOT_EMPTY') ? emptyAndDelete() : throwError(() => error))),
  );
}
