import { hasCode, isFatal, type Operation, type Session, ZooKeeperError } from '@rxkeeper/core';
import { readStat, retryIdempotent, tolerate } from '@rxkeeper/core/toolkit';
import { catchError, concat, defaultIfEmpty, EMPTY, last, mergeMap, type Observable, of, tap, throwError } from 'rxjs';
import type { Write } from './endings';

/** Far below `jute.maxbuffer`, so that no server which takes the parts of a multi refuses the whole. */
const MAX_BATCH_BYTES = 64 * 1024;
const BYTES_PER_OPERATION = 48;
/** No item has it, as none is ever set. */
const WRONG_VERSION = 2 ** 31 - 1;

/** Splits `parts`, in order, into runs that each fit in one request. */
export function inBatches<T>(parts: readonly T[], operationsOf: (part: T) => readonly Operation[]): T[][] {
  const batches: T[][] = [];
  let spare = 0;
  for (const part of parts) {
    const size = operationsOf(part).reduce((sum, operation) => sum + bytesOf(operation), 0);
    if (size > spare) {
      batches.push([]);
      spare = MAX_BATCH_BYTES;
    }
    batches.at(-1)!.push(part);
    spare -= size;
  }
  return batches;
}

function bytesOf(operation: Operation): number {
  const data = 'data' in operation ? operation.data : undefined;
  return BYTES_PER_OPERATION + Buffer.byteLength(operation.path) + Buffer.byteLength(data ?? '');
}

/** Sends `operations` as one multi, once. A folder that a create finds missing is made first. */
export function atomically(session: Session, operations: readonly Operation[]): Observable<readonly unknown[]> {
  return session.rx.multi(operations).pipe(
    catchError((error: unknown) => {
      const missing =
        hasCode(error, 'NO_NODE') && operations.find((it) => it.op === 'create' && it.path === error.path);
      if (!missing) throw error;
      const folder = missing.path.slice(0, missing.path.lastIndexOf('/')) || '/';
      return ensureFolder(session, folder, true).pipe(mergeMap(() => atomically(session, operations)));
    }),
  );
}

/** Makes a folder and its parents. It looks first, as the server wants the right to create even for a node that exists. */
export function ensureFolder(session: Session, path: string, knownMissing = false): Observable<unknown> {
  const make$ = session.rx.create(path, '', { parents: true }).pipe(retryIdempotent(), tolerate('NODE_EXISTS'));
  return knownMissing ? make$ : readStat(session, path).pipe(mergeMap((stat) => (stat ? of(stat) : make$)));
}

/**
 * Sends each write once the one before is answered, as a server that throttles leaves gaps among pipelined requests.
 * Only for what a claim guards, as each may be repeated.
 */
export function oneByOne(session: Session, writes: readonly Write[]): Observable<unknown> {
  const steps = writes.map(({ operation, optional }) =>
    bringAbout(session, operation).pipe(
      retryIdempotent(),
      catchError((error: unknown) => (optional && !isFatal(error) ? of(0) : throwError(() => error))),
    ),
  );
  return concat(checkMovable(session, writes), ...steps).pipe(defaultIfEmpty(0), last());
}

/**
 * A move that may copy but not delete would add an item with each try. The server checks the ACL ahead of the version,
 * so a delete at a wrong one tries the ACL and changes nothing.
 */
function checkMovable(session: Session, writes: readonly Write[]): Observable<unknown> {
  const operations = writes.filter((it) => !it.optional).map((it) => it.operation);
  const final = operations.at(-1);
  if (final?.op !== 'delete' || !operations.some(({ op }) => op === 'create')) return EMPTY;
  const { path } = final;
  return session.rx.delete(path, { version: WRONG_VERSION }).pipe(
    retryIdempotent(),
    tolerate('BAD_VERSION', 'NO_NODE'),
    mergeMap(() => readStat(session, path)),
    tap((stat) => {
      if (!stat?.numChildren) return;
      throw new ZooKeeperError('NOT_EMPTY', `The item ${path} cannot be moved while it has children.`, { path });
    }),
  );
}

/** Leaves the node as `operation` wants it, whether or not it exists. */
function bringAbout({ rx }: Session, operation: Write['operation']): Observable<unknown> {
  if (operation.op === 'delete') return rx.delete(operation.path).pipe(tolerate('NO_NODE'));
  const { op, path, data = '' } = operation;
  const create$: Observable<unknown> = rx.create(path, data, { parents: true });
  const set$: Observable<unknown> = rx.set(path, data);
  const [first$, other$] = op === 'create' ? [create$, set$] : [set$, create$];
  return first$.pipe(
    catchError((error: unknown) => (hasCode(error, 'NODE_EXISTS', 'NO_NODE') ? other$ : throwError(() => error))),
  );
}
