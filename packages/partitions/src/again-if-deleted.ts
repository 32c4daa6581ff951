import { hasCode } from '@rxkeeper/core';
import { type MonoTypeOperatorFunction, of, retry, throwError } from 'rxjs';

/** Makes a member's node again when someone deletes it. The loss of one node is no reason to disturb the others. */
export function againIfDeleted<T>(): MonoTypeOperatorFunction<T> {
  return retry({ delay: (error: unknown) => (hasCode(error, 'LEASE_LOST') ? of(0) : throwError(() => error)) });
}
