import { z } from 'zod';
import { ZooKeeperError } from '../errors';

/** The longest delay that Node's timers take. */
export const MAX_INT32 = 2 ** 31 - 1;

const isFunction = (value: unknown): boolean => typeof value === 'function';

/** Schemas for the options that many recipes share, to build theirs from. */
export const optionTypes: {
  /** Milliseconds, from 0 to what a timer can take. */
  readonly duration: z.ZodType<number>;
  readonly callback: z.ZodType;
  readonly codec: z.ZodType;
  /** A contender's id: any text but a request to release. */
  readonly contenderId: z.ZodType<string>;
} = {
  duration: z.number().min(0).max(MAX_INT32),
  callback: z.custom(isFunction, 'expected a function'),
  codec: z.custom((value) => {
    const { encode, decode, safeParse } = (value ?? {}) as Record<string, unknown>;
    // A zod schema has an encode and a decode too, but they do not deal in bytes.
    return isFunction(encode) && isFunction(decode) && !isFunction(safeParse);
  }, 'expected a codec, such as text, bytes, json() or json(schema)'),
  contenderId: z
    .string()
    .refine((id) => !isReleaseRequest(id), 'this text asks a holder to release; choose another id'),
};

/** Whether a contender's data asks it to let go: the textbook's word, or Curator's. */
export function isReleaseRequest(data: string): boolean {
  return data === 'unlock' || data === '__REVOKE__';
}

/** Names each field at fault and its fault. */
export function describeIssues(error: z.ZodError): string {
  return error.issues
    .map(({ path, message }) => (path.length > 0 ? `${path.map(String).join('.')}: ${message}` : message))
    .join('; ');
}

/**
 * Throws `INVALID_ARGUMENT`, naming the field at fault, unless `schema` accepts `options`. Missing options count as `{}`.
 *
 * @param owner The function that was given them, for the message.
 */
export function checkOptions(owner: string, schema: z.ZodType, options: unknown): void {
  const { error } = schema.safeParse(options === undefined ? {} : options);
  if (!error) return;
  const unknownKey = error.issues.some(({ code, path }) => code === 'unrecognized_keys' && path.length === 0);
  const known = unknownKey && schema instanceof z.ZodObject ? ` It takes ${Object.keys(schema.shape).join(', ')}.` : '';
  throw new ZooKeeperError('INVALID_ARGUMENT', `Invalid options for ${owner}: ${describeIssues(error)}.${known}`);
}

/** Throws `INVALID_ARGUMENT` unless the argument called `name` is a function. */
export function checkFunction(owner: string, name: string, value: unknown): void {
  if (isFunction(value)) return;
  throw new ZooKeeperError('INVALID_ARGUMENT', `The ${name} of ${owner} must be a function, not ${typeof value}.`);
}
