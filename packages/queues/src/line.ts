import { isFatal } from '@rxkeeper/core';
import { contendersOf, ownSequential, readChildren, whenDeleted } from '@rxkeeper/core/toolkit';
import {
  catchError,
  concat,
  first,
  map,
  mergeMap,
  type Observable,
  of,
  race,
  repeat,
  switchMap,
  throwError,
  timer,
} from 'rxjs';
import { pathIn } from './layout';
import type { Folder } from './queue';

/** How long an item may wait for a consumer that is first in line and does not move. */
const PATIENCE_MS = 500;
const MAX_PATIENCE_MS = 5000;
/** With fewer ahead than this, it is quicker to risk a claim than to go through the line. */
const CROWD = 4;

/** How a wait in line ended. */
export interface Turn {
  /** Whether so many were waiting that the next claim should wait its turn too. */
  readonly crowded: boolean;
  /** Those ahead, if the consumer lost patience with them. */
  readonly passed?: ReadonlySet<string>;
}

/** What a waiting consumer needs in order to notice that the line is stuck. */
export interface Lookout {
  /** Those that it has passed before, and does not wait for again. */
  readonly passed: ReadonlySet<string>;
  /** Lists the queue, and emits whether an item is free. */
  readonly look$: Observable<boolean>;
  /** Emits once a look could show something new. */
  readonly changed$: Observable<unknown>;
  /** Emits if there is surely a reason not to wait. */
  readonly urged$: Observable<unknown>;
}

/** Only the second in line needs to be quick. Those further back are there in case several are stuck at once. */
function patienceMs(ahead: number): number {
  return Math.min(ahead * PATIENCE_MS, MAX_PATIENCE_MS);
}

/**
 * Line 5 of the protocol. Joins the line, emits when the turn has come, and leaves on unsubscription. Unlike a lock's
 * line it does not list again when the one ahead has gone: two that take their turn together only waste a request, and
 * so the turn flows round a consumer that is stuck.
 */
export function waitForTurn({ session, folder }: Folder, lookout: Lookout): Observable<Turn> {
  const gone = (name: string): Observable<unknown> => whenDeleted(session, pathIn(folder, 'claims/line', name));

  const outwait = (all: readonly string[]): Observable<Turn> => {
    const ahead = all.filter((name) => !lookout.passed.has(name));
    const [before, twoBefore] = [ahead.at(-1), ahead.at(-2)];
    if (before === undefined) return of({ crowded: false });
    const ahead$ = concat([ahead.length], twoBefore === undefined ? [] : gone(twoBefore).pipe(map(() => 1)));
    const stuck$ = ahead$.pipe(
      switchMap((count) =>
        timer(patienceMs(count)).pipe(
          mergeMap(() => lookout.look$),
          repeat({ delay: () => lookout.changed$ }),
        ),
      ),
      first(Boolean),
    );
    return race(
      gone(before).pipe(map(() => ({ crowded: ahead.length >= CROWD }))),
      race(stuck$, lookout.urged$.pipe(first())).pipe(map(() => ({ crowded: false, passed: new Set(all) }))),
    );
  };

  const line = pathIn(folder, 'claims/line');
  return ownSequential(session, line, 'consumer-').pipe(
    mergeMap(({ listing, sequence }) =>
      (listing ? of(listing) : readChildren(session, line)).pipe(
        map((it) => contendersOf(it?.names ?? []).flatMap((other) => (other.sequence < sequence ? other.name : []))),
      ),
    ),
    mergeMap(outwait),
    // An ACL or a quota that keeps a consumer out of the line does not keep it from working.
    catchError((error: unknown) => (isFatal(error) ? throwError(() => error) : of({ crowded: false }))),
  );
}
