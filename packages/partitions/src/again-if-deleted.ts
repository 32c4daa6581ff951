import { hasCode } from '@rxkeeper/core';
import { pauseBefore } from '@rxkeeper/core/toolkit';
import { type MonoTypeOperatorFunction, retry, throwError } from 'rxjs';

/** Makes a member's node again when someone deletes it. The loss of one node is no reason to disturb the others. */
export function againIfDeleted<T>(): MonoTypeOperatorFunction<T> {
  return retry({
    delay: (error: unknown, count) => (hasCode(error, 'LEASE_LOST') ? pauseBefore(count) : throwError(() => error)),
  });
}
