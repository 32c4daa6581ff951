import { type HoldOptions, optionTypes } from '@rxkeeper/core/toolkit';
import { z } from 'zod';

/** Options of a lock. */
export interface LockOptions extends HoldOptions {
  /** Stored in the contender's node, to tell people who holds and who waits. Not `unlock` or `__REVOKE__`. */
  id?: string;
}

export const lockOptions: z.ZodObject = z.strictObject({
  id: optionTypes.contenderId.optional(),
  rideOutDisconnects: z.boolean().optional(),
});
