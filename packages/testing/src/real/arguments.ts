import { ZooKeeperError } from '@rxkeeper/core';
import type { ZodType } from 'zod';

/** Returns `value` as `schema` reads it, or throws an `INVALID_ARGUMENT` that names the part at fault. */
export function checkArgument<T>(name: string, schema: ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => `${[name, ...issue.path.map(String)].join('.')}: ${issue.message}`);
  throw new ZooKeeperError('INVALID_ARGUMENT', `Invalid ${faults.join('; ')}`);
}
