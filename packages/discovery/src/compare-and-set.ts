import { hasCode, isRecoverable, type NodeData, type Session, type Stat, ZooKeeperError } from '@rxkeeper/core';
import { catchUp, createPersistent, hasMulti, readData, report } from '@rxkeeper/core/toolkit';
import { catchError, EMPTY, map, mergeMap, type Observable, of, tap, throwError } from 'rxjs';

/** The version that ZooKeeper takes for "any". A node gets there after its version has wrapped. */
const ANY_VERSION = -1;

/**
 * Writes `data` if the node is still as it was read, or still missing. It emits `'written'`, or the error of a lost
 * connection that leaves this unknown. All else had no effect: it completes with no value if another wrote first, and
 * a recoverable error may be retried. The exception is `BAD_VERSION`, which says that it overwrote another's write.
 */
export function compareAndSet(
  session: Session,
  path: string,
  before: NodeData | undefined,
  data: Buffer,
): Observable<'written' | { unknown: unknown }> {
  const afterLoss = (loss: unknown): Observable<{ unknown: unknown }> =>
    // `createPersistent` has made its own inquiries.
    (before ? hadNoEffect(session, path, before.stat, data) : of(false)).pipe(
      mergeMap((sure) => (sure ? throwError(() => loss) : of({ unknown: loss }))),
    );
  const write$: Observable<Stat | void> = before
    ? replace(session, path, before.stat, data)
    : createPersistent(session, path, data);
  return write$.pipe(
    catchError((error: unknown) =>
      hasCode(error, 'BAD_VERSION', 'NO_NODE', 'NODE_EXISTS') ? EMPTY : throwError(() => error),
    ),
    tap((after) => before && after && checkOverwritten(path, before.stat, after)),
    map(() => 'written' as const),
    catchError((error: unknown) =>
      isRecoverable(error) && !hasCode(error, 'THROTTLED') ? afterLoss(error) : throwError(() => error),
    ),
  );
}

function replace(session: Session, path: string, { version }: Stat, data: Buffer): Observable<Stat> {
  if (version !== ANY_VERSION || !hasMulti(session)) return session.rx.set(path, data, { version });
  // The version that the write leads to can be compared, and a failed check undoes the write.
  return session.rx
    .multi([
      { op: 'set', path, data },
      { op: 'check', path, version: 0 },
    ])
    .pipe(map(([stat]) => stat));
}

function checkOverwritten(path: string, before: Stat, after: Stat): void {
  if (after.czxid !== before.czxid) {
    // A write can be conditional on the version alone, and a node that is made anew counts from 0 again.
    const message = `${path} was deleted and made anew during an update, which has overwritten the new node's value. Check the value, and change it in place rather than deleting it.`;
    report(new ZooKeeperError('BAD_VERSION', message, { path }));
  } else if (before.version === ANY_VERSION && after.version !== 0) {
    const message = `This update of ${path} has overwritten another: the node's version had wrapped to -1, which a driver without multi cannot compare. Check the value. Later updates are safe.`;
    throw new ZooKeeperError('BAD_VERSION', message, { path });
  }
}

/** The lost write can only have made the next version. Equal bytes there prove nothing: another may write the same. */
function hadNoEffect(session: Session, path: string, before: Stat, data: Buffer): Observable<boolean> {
  return catchUp(session, path).pipe(
    mergeMap(() => readData(session, path)),
    map((now) => {
      if (now?.stat.czxid !== before.czxid) return false;
      const writes = writesBetween(before, now.stat);
      return writes === 0 || (writes === 1 && !now.data.equals(data));
    }),
  );
}

/** Versions are 32-bit, and wrap. */
function writesBetween(before: Stat, after: Stat): number {
  return (after.version - before.version) | 0;
}
