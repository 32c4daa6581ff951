import { ZooKeeperError } from '../errors';
import { invalidData } from './codec';

/** What `json` needs of a [Standard Schema](https://standardschema.dev), as zod, valibot and ArkType make them. */
export interface StandardSchemaV1<Input = unknown, Output = Input> {
  /** The member that the standard reserves. */
  readonly '~standard': {
    /** The version of the standard. */
    readonly version: 1;
    /** Gives `{ value }` or `{ issues }`. */
    readonly validate: (value: unknown) => unknown;
    /** For the compiler only. */
    readonly types?:
      { /** What it accepts. */ readonly input: Input; /** What it gives. */ readonly output: Output } | undefined;
  };
}

interface Issue {
  readonly message: string;
  readonly path?: ArrayLike<PropertyKey | { readonly key: PropertyKey }>;
}

/** What a schema made of a value: its output, or the fields at fault and what to throw. */
export type Verdict<T> = { value: T; faults?: undefined } | { faults: string[][]; error: unknown };

type ZodResult = { success: true; data: unknown } | { success: false; error: { issues: Issue[] } };
type Outcome = { value?: unknown; issues?: ArrayLike<Issue>; cause?: unknown };

const ASYNCHRONOUS = 'the schema is asynchronous, and json() takes only synchronous ones';

/** Throws `INVALID_ARGUMENT` unless `schema` is one that {@link validate} can run. */
export function checkSchema(schema: object): void {
  if (!safeParseOf(schema) && typeof (schema as Partial<StandardSchemaV1>)['~standard']?.validate !== 'function') {
    const message = 'The schema of json must be a Standard Schema, such as one of zod, valibot or ArkType.';
    throw new ZooKeeperError('INVALID_ARGUMENT', message);
  }
  if ((schema as { async?: unknown }).async === true)
    throw new ZooKeeperError('INVALID_ARGUMENT', `Invalid schema for json: ${ASYNCHRONOUS}.`);
}

export function validate<T>(schema: StandardSchemaV1<unknown, T>, input: unknown): Verdict<T> {
  let outcome: Outcome;
  try {
    outcome = run(schema, input);
  } catch (error) {
    const isAsync = error instanceof Error && /during synchronous parse/.test(error.message);
    return { faults: [[]], error: isAsync ? invalidData(ASYNCHRONOUS) : error };
  }
  if (!outcome.issues) return { value: outcome.value as T };

  // zod 4 keeps the data out of its issues. The others quote it, and their issues hold all of it.
  const discreet = '_zod' in schema;
  const issues = Array.from(outcome.issues, ({ message, path = [] }) => {
    const keys = Array.from(path, (step) => String(typeof step === 'object' ? step.key : step));
    return { keys, text: discreet ? message : withoutData(message, valueAt(input, keys)) };
  });
  const reason = issues.map(({ keys, text }) => (keys.length > 0 ? `${keys.join('.')}: ${text}` : text)).join('; ');
  return {
    faults: issues.map(({ keys }) => keys),
    error: invalidData(oneLine(reason), discreet ? outcome.cause : undefined),
  };
}

function run(schema: StandardSchemaV1, input: unknown): Outcome {
  // Through the standard, zod answers a check that throws by running it again, asynchronously.
  const parsed = safeParseOf(schema)?.(input);
  if (parsed) return parsed.success ? { value: parsed.data } : { issues: parsed.error.issues, cause: parsed.error };
  const outcome = schema['~standard'].validate(input) as Outcome & Partial<PromiseLike<unknown>>;
  if (!outcome.then) return outcome;
  outcome.then(undefined, () => undefined);
  throw invalidData(ASYNCHRONOUS);
}

function safeParseOf(schema: object): ((input: unknown) => ZodResult) | undefined {
  const zod = schema as { safeParse?: (input: unknown) => ZodResult; '~standard'?: { vendor?: string } };
  return (zod['~standard']?.vendor ?? 'zod') === 'zod' ? zod.safeParse?.bind(zod) : undefined;
}

export function valueAt(root: unknown, path: readonly string[]): unknown {
  return path.reduce((value, key) => (value as Record<string, unknown> | null | undefined)?.[key], root);
}

/** How valibot, ArkType and zod 3 go on to quote what they got. Where they only name its type, that stays. */
const RECEIVED =
  /(?: \(was |[,:]? (?:but )?received )(?!(?:an? )?(?:string|number|bigint|boolean|object|array|null|undefined|missing)\)?$).*/is;
/** ArkType puts the value first when it fails several checks. */
const LEADING = /^.* (?=must be\.\.\.\n)/s;

function withoutData(message: string, value: unknown): string {
  const told = message.replace(LEADING, '').replace(RECEIVED, '');
  return typeof value === 'string' ? told.replaceAll(`"${value}"`, '…').replaceAll(`'${value}'`, '…') : told;
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, ' ');
}
