import { ZooKeeperError } from '@rxkeeper/core';
import type { ZodType } from 'zod';

/** Returns `value` if `schema` accepts it, or throws an `INVALID_ARGUMENT` that names the argument. */
export function checkArgument<T>(name: string, schema: ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new ZooKeeperError('INVALID_ARGUMENT', `Bad argument ${name}: ${result.error.issues[0]?.message}.`);
}
