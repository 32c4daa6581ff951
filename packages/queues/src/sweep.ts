import { catchError, EMPTY, from, map, mergeMap, type Observable, of } from 'rxjs';
import { optional, remove } from './endings';
import { entriesOf, entryOf, pathIn, type Subfolder } from './layout';
import { type Folder, namesIn } from './queue';
import { oneByOne } from './writes';

/**
 * Deletes the counts of items that have vanished. A count is written ahead of an item that is being brought back, under
 * a claim with the same id, so the three listings must come in this order.
 */
export function sweepCounts(queue: Folder): Observable<unknown> {
  const unclaimed$ = namesIn(queue, 'attempts').pipe(
    mergeMap((counted) =>
      counted.length === 0
        ? of([])
        : namesIn(queue, 'claims').pipe(
            map((claims) => new Set(entriesOf(claims).map(({ id }) => id))),
            map((claimed) => counted.filter((name) => !claimed.has(entryOf(name)?.id ?? ''))),
          ),
    ),
  );
  return sweep(queue, 'attempts', unclaimed$, undefined);
}

/** Deletes the reasons of dead items that someone has deleted by hand. */
export function sweepReasons(queue: Folder): Observable<unknown> {
  return sweep(queue, 'claims/reasons', namesIn(queue, 'claims/reasons'), 'dead');
}

/** Failure is no error: the next sweep tries again. */
function sweep(
  queue: Folder,
  notes: Subfolder,
  names$: Observable<string[]>,
  items: Subfolder | undefined,
): Observable<unknown> {
  return names$.pipe(
    mergeMap((names) =>
      names.length === 0
        ? EMPTY
        : namesIn(queue, items).pipe(
            map((present) => new Set(present)),
            mergeMap((present) => from(names.filter((name) => !present.has(name)))),
          ),
    ),
    mergeMap((name) => oneByOne(queue.session, [optional(remove(pathIn(queue.folder, notes, name)))]), 64),
    catchError(() => EMPTY),
  );
}
