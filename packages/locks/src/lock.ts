import {
  checkOptions,
  type Claim,
  hold,
  type HoldOptions,
  optionTypes,
  type Session,
  waitInLine,
} from '@rxkeeper/core';
import { defer, type Observable } from 'rxjs';
import { z } from 'zod';

/** Options of a lock. */
export interface LockOptions extends HoldOptions {
  /** Stored in the contender's node, to tell people who holds and who waits. */
  id?: string;
}

const schema = z.strictObject({ id: optionTypes.contenderId.optional(), rideOutDisconnects: z.boolean().optional() });

/**
 * Contends for the exclusive lock at `path`, first come, first served. Unsubscribing releases it or leaves the line.
 * It is not reentrant: each subscription is a contender.
 *
 * @example
 * lock(session, '/locks/report').pipe(whileHeld((lease) => writeReport(lease.token, lease.signal)));
 */
export function lock(session: Session, path: string, options?: LockOptions): Observable<Claim> {
  return defer(() => {
    if (options !== undefined) checkOptions('lock', schema, options);
    return waitInLine(session, path, { marker: 'lock-', id: options?.id }).pipe(hold(options));
  });
}
