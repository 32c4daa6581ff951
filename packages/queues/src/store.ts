import { hasCode, isRecoverable, type Operation, ZooKeeperError } from '@rxkeeper/core';
import { catchUp, childPath, hasMulti, retryIdempotent } from '@rxkeeper/core/toolkit';
import { catchError, concat, defer, forkJoin, last, map, mergeMap, type Observable, of, throwError } from 'rxjs';
import { remove } from './endings';
import { entryOf, pathIn } from './layout';
import { type Folder, namesIn } from './queue';
import { atomically, inBatches, oneByOne } from './writes';

/** An item that is not on the server yet. */
export interface Draft {
  readonly id: string;
  /** Of its node, up to the sequence number. */
  readonly path: string;
  readonly data: Buffer;
  readonly mode: 'persistent-sequential' | 'ephemeral-sequential';
}

const creating = ({ path, data, mode }: Draft): Operation => ({ op: 'create', path, data, mode });

/** Makes the nodes of `drafts`, which are at least one, in order. Each request waits for the one before. Emits once. */
export function store(queue: Folder, drafts: readonly Draft[]): Observable<unknown> {
  return defer(() => {
    const batches = hasMulti(queue.session) ? inBatches(drafts, (it) => [creating(it)]) : drafts.map((it) => [it]);
    return concat(...batches.map((batch) => storeBatch(queue, batch))).pipe(last());
  });
}

/** After a lost reply it looks for the nodes before it makes them again. */
function storeBatch(queue: Folder, batch: readonly Draft[]): Observable<unknown> {
  const { session } = queue;
  const { path, data, mode } = batch[0]!;
  const create$ =
    batch.length === 1
      ? session.rx.create(path, data, { mode, parents: true }).pipe(map((made) => [made]))
      : (atomically(session, batch.map(creating)) as Observable<string[]>);
  return create$.pipe(
    catchError((error: unknown) => {
      if (!isRecoverable(error) || hasCode(error, 'THROTTLED')) throw error;
      return search(queue, batch).pipe(mergeMap((made) => (made.length > 0 ? of(made) : throwError(() => error))));
    }),
    retryIdempotent(),
    mergeMap((made) => {
      const unnumbered = made.filter((it) => !entryOf(it.slice(it.lastIndexOf('/') + 1)));
      return unnumbered.length > 0 ? exhausted(queue, unnumbered) : of(made);
    }),
    catchError((error: unknown) => {
      if (batch.length === 1 || !hasCode(error, 'TOO_LARGE')) throw error;
      return concat(...batch.map((draft) => storeBatch(queue, [draft])));
    }),
  );
}

/** An item can be on its way to `claims/delayed` or back, so that is listed on both sides of the queue's folder. */
function search(queue: Folder, batch: readonly Draft[]): Observable<string[]> {
  const { session, folder } = queue;
  const delayed$ = namesIn(queue, 'claims/delayed').pipe(
    map((names) => names.map((name) => pathIn(folder, 'claims/delayed', name))),
  );
  const items$ = namesIn(queue).pipe(map((names) => names.map((name) => childPath(folder, name))));
  return catchUp(session, folder).pipe(
    mergeMap(() => forkJoin([delayed$, items$, delayed$])),
    map((listings) => {
      const ids = new Set(batch.map(({ id }) => id));
      const { length } = batch[0]!.id;
      const idOf = (path: string): string => path.slice(0, path.lastIndexOf('-queue-')).slice(-length);
      return [...new Set(listings.flat().filter((path) => ids.has(idOf(path))))];
    }),
  );
}

function exhausted({ session, folder }: Folder, paths: readonly string[]): Observable<never> {
  const message = `The sequence numbers of ${folder} are used up. Once it is empty, delete it, so that it is made anew.`;
  return oneByOne(session, paths.map(remove)).pipe(
    mergeMap(() => throwError(() => new ZooKeeperError('SEQUENCE_EXHAUSTED', message, { path: folder }))),
  );
}
