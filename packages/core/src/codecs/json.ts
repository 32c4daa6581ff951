import { types } from 'node:util';
import type { ZodType } from 'zod';
import { describeIssues } from '../input/options';
import { type Codec, invalidData } from './codec';
import { decodeText } from './text';

/**
 * JSON, read from any text that the `text` codec reads. With a schema, both directions are checked, so that nothing is
 * stored that could not be read back. Values that JSON would silently change (`NaN`, a `Map`, a `Set`) are refused.
 *
 * @example
 * watchConfig(session, '/limits', { codec: json(z.object({ rate: z.number() })) });
 */
export function json<T = unknown>(schema?: ZodType<T>): Codec<T> {
  const check = (value: unknown): T => {
    if (!schema) return value as T;
    const result = schema.safeParse(value);
    if (!result.success) throw invalidData(describeIssues(result.error), result.error);
    return result.data;
  };
  return {
    encode(value) {
      const written = asJson(
        'it cannot be written as JSON',
        () => JSON.stringify(value, refuseLoss) as string | undefined,
      );
      if (written === undefined) throw invalidData(`JSON cannot hold ${typeof value}`);
      if (schema) check(JSON.parse(written));
      return Buffer.from(written);
    },
    decode(data) {
      const source = decodeText(data);
      return check(asJson('it is not JSON', () => JSON.parse(source) as unknown));
    },
  };
}

function asJson<T>(fault: string, convert: () => T): T {
  try {
    return convert();
  } catch (cause) {
    throw invalidData(`${fault} (${(cause as Error).message})`, cause);
  }
}

function refuseLoss(key: string, value: unknown): unknown {
  const lost =
    typeof value === 'number'
      ? !Number.isFinite(value)
      : typeof value === 'object' && (types.isMap(value) || types.isSet(value));
  if (lost) throw new TypeError(`${key || 'the value'} is ${typeof value === 'number' ? value : 'a Map or a Set'}`);
  return value;
}
