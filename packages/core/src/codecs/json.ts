import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import { checkOptions } from '../input/options';
import { type Codec, invalidData, noteRounding } from './codec';
import { type LargeInteger, type Parsed, parseExactly, stringifyExactly } from './exact-json';
import { checkSchema, oneLine, type StandardSchemaV1, validate, valueAt, type Verdict } from './schema';
import { decodeText } from './text';

/** Options of {@link json}. */
export interface JsonOptions {
  /** Reads every integer beyond 2^53 as a `bigint`, also one whose digits a `number` keeps. For `z.coerce.bigint()`. */
  bigint?: boolean;
}

const optionsSchema = z.strictObject({ bigint: z.boolean().optional() });

/**
 * JSON, read from any text that the `text` codec reads. With a synchronous schema of zod, valibot, ArkType or the like,
 * both directions are checked, so that nothing is stored that could not be read back. `NaN`, a `Map` and a `Set` are
 * refused. An integer whose digits a `number` would change is read as a `bigint`, which is written as its digits.
 *
 * @param options A number is ignored, so that `schemas.map(json)` works.
 * @example
 * watchConfig(session, '/limits', { codec: json(z.object({ rate: z.number() })) });
 */
export function json<T = unknown>(schema?: StandardSchemaV1<unknown, T>, options?: JsonOptions | number): Codec<T> {
  if (schema) checkSchema(schema);
  const given = typeof options === 'number' ? undefined : options;
  if (given !== undefined) checkOptions('json', optionsSchema, given);
  const allLarge = given?.bigint ?? false;
  let warned = false;
  return {
    encode(value) {
      const written = stringifyExactly(value);
      const rounded = schema && readBack(schema, value, parseExactly(written, allLarge));
      if (rounded) throw invalidData(describeRounding(rounded));
      return Buffer.from(written);
    },
    decode(data) {
      const parsed = parseExactly(decodeText(data), allLarge);
      if (!schema) return parsed.value as T;
      const { value, rounded } = fit(schema, parsed);
      if (rounded) {
        noteRounding(describeRounding(rounded), !warned);
        warned = true;
      }
      return value;
    },
  };
}

/** Checks what would be read of `value`, and gives an integer that the schema would round. */
function readBack<T>(schema: StandardSchemaV1<unknown, T>, value: T, written: Parsed): LargeInteger | undefined {
  try {
    return fit(schema, written).rounded;
  } catch (error) {
    // "Expected date, received string" would puzzle someone who has passed a Date.
    if (!(error instanceof ZooKeeperError) || validate(schema, value).faults) throw error;
    const cure = 'have the schema coerce it, as z.coerce.date() and z.coerce.bigint() do';
    throw invalidData(`${error.message}. The value fits the schema, but not once it is JSON: ${cure}.`, error.cause);
  }
}

/** Runs the schema, and gives it the nearest `number` wherever it will not have a `bigint`. */
function fit<T>(schema: StandardSchemaV1<unknown, T>, parsed: Parsed): { value: T; rounded?: LargeInteger } {
  const exact = new Set(parsed.integers);
  let closest: Extract<Verdict<T>, { error: unknown }> | undefined;
  for (;;) {
    const verdict = validate(schema, parsed.value);
    const unwanted = unwantedIn(verdict, [...exact]);
    if (verdict.faults && verdict.faults.length <= (closest?.faults.length ?? Infinity)) closest = verdict;
    if (unwanted.length === 0) {
      if (verdict.faults) throw closest?.error;
      return { value: verdict.value, rounded: parsed.integers.find((one) => one.fragile && !exact.has(one)) };
    }
    for (const integer of unwanted) {
      integer.round();
      exact.delete(integer);
    }
  }
}

function unwantedIn(verdict: Verdict<unknown>, integers: LargeInteger[]): LargeInteger[] {
  // A schema that coerces, or has a value to fall back on, makes a number of it with no complaint.
  if (!verdict.faults) return integers.filter(({ path }) => typeof valueAt(verdict.value, path) === 'number');
  const faults = new Set(verdict.faults.map((path) => JSON.stringify(path)));
  const blamed = integers.filter(({ path }) => faults.has(JSON.stringify(path)));
  if (blamed.length > 0) return blamed;
  // A union blames the object around it, and a check across fields may blame any.
  const within = integers.filter(({ path }) => path.some((_, end) => faults.has(JSON.stringify(path.slice(0, end)))));
  return within.length > 0 ? within : integers;
}

function describeRounding({ path }: LargeInteger): string {
  const field = oneLine(path.join('.')) || 'the value';
  return `${field} is an integer that a number cannot hold, and the schema takes only a number there. Have it take a bigint: json(schema, { bigint: true }) with z.coerce.bigint() or the like.`;
}
