import { distinctUntilChanged, map, type Observable, type OperatorFunction, startWith } from 'rxjs';
import type { Claim } from './lease';

/** Whether a claim is held: starts with `false`, then emits changes only. */
export function isHeld(): OperatorFunction<Claim, boolean> {
  return (claim$): Observable<boolean> =>
    claim$.pipe(
      map(({ status }) => status === 'held'),
      startWith(false),
      distinctUntilChanged(),
    );
}
