import {
  catchError,
  concat,
  EMPTY,
  forkJoin,
  ignoreElements,
  map,
  mergeMap,
  type Observable,
  repeat,
  take,
  throwError,
} from 'rxjs';
import type { DriverRequest } from '../driver';
import { hasCode, isRecoverable } from '../errors';
import { parentPath } from '../input/path';
import type { Stat } from '../node';
import { requestError } from './explanations';
import { NO_DATA } from './parents';
import { pauseBefore } from './pause';
import { catchUp, onPath, readData, readStat } from './recipe-reads';
import { retryIdempotent, send, tolerate } from './requests';
import type { Session } from './session';

/**
 * Makes the persistent node `path`, and its missing parents, at most once; then emits and completes. It errors with
 * `NODE_EXISTS` if the node is surely someone else's. A lost create is repeated only if it surely had no effect, as
 * someone may have deleted the node since. Where that cannot be told, it errors with `CONNECTION_LOSS`.
 */
export function createPersistent(session: Session, path: string, data: Buffer = NO_DATA): Observable<void> {
  return onPath(session, path, (link) => {
    const folder = parentPath(path);
    const request: DriverRequest<'create'> = { command: 'create', path, data, mode: 'persistent' };

    const makeFolder$ = session.rx
      .create(folder, NO_DATA, { parents: true })
      .pipe(tolerate('NODE_EXISTS'), retryIdempotent(), ignoreElements());

    let losses = 0;
    const create = (before: Stat): Observable<unknown> =>
      send(link, request).pipe(
        catchError((error: unknown) => {
          if (hasCode(error, 'NO_NODE')) return EMPTY;
          if (!isRecoverable(error)) return throwError(() => error);
          const noEffect$ = hasCode(error, 'THROTTLED') ? EMPTY : ruleOut(before, error);
          return concat(noEffect$, pauseBefore(++losses).pipe(ignoreElements()));
        }),
      );

    const ruleOut = (before: Stat, loss: unknown): Observable<never> =>
      catchUp(session, path).pipe(
        mergeMap(() => forkJoin([readData(session, path), readStat(session, folder)])),
        mergeMap(([node, after]) => {
          if (mayHaveComeAndGone(before, after)) throw loss;
          if (!node) return EMPTY;
          throw node.stat.version === 0 && !node.data.equals(data) ? requestError(request, 'NODE_EXISTS') : loss;
        }),
      );

    // An attempt that completes without a value had no effect.
    return readStat(session, folder).pipe(
      mergeMap((before) => (before ? create(before) : makeFolder$)),
      repeat(),
      take(1),
      map(() => undefined),
    );
  });
}

/** `cversion` counts a folder's creates and deletes alike, so it outruns the number of children only if there were both. */
function mayHaveComeAndGone(before: Stat, after: Stat | undefined): boolean {
  if (after?.czxid !== before.czxid) return true;
  return ((after.cversion - before.cversion) | 0) !== Math.abs(after.numChildren - before.numChildren);
}
