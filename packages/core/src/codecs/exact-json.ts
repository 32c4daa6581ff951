import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import { invalidData } from './codec';
import { describeSyntaxFault } from './json-syntax';

/** An integer that was read as a `bigint`. */
export interface LargeInteger {
  readonly path: readonly string[];
  /** Whether a `number` would be written with other digits. */
  readonly fragile: boolean;
  /** Puts the nearest `number` in its place. */
  round(): void;
}

/** What a JSON text holds. */
export interface Parsed {
  value: unknown;
  readonly integers: LargeInteger[];
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][-+.\deE]*/g;

const isFragile = (digits: string): boolean => String(Number(digits)) !== digits;
const isUnsafe = (digits: string): boolean => !Number.isSafeInteger(Number(digits));

/** Reads as a `bigint` each integer whose digits a `number` would change or, with `allLarge`, each beyond 2^53. */
export function parseExactly(source: string, allLarge: boolean): Parsed {
  const parsed: Parsed = { value: parse(source), integers: [] };
  if (!/\d{16}/.test(source)) return parsed;

  // Node 20 shows a reviver no source text. So a twin is parsed, in which those integers are strings.
  const needsBigInt = allLarge ? isUnsafe : isFragile;
  const twinSource = source.replace(STRING_OR_NUMBER, (token) => {
    const digits = /^(-?\d{16,})(?:\.0+)?$/.exec(token)?.[1];
    return digits && needsBigInt(digits) ? `"${digits}"` : token;
  });
  const restore = (holder: Record<string, unknown>, key: string, twin: unknown, path: string[]): void => {
    const value = holder[key];
    if (typeof value === 'number' && typeof twin === 'string') {
      holder[key] = BigInt(twin);
      parsed.integers.push({ path, fragile: isFragile(twin), round: () => void (holder[key] = value) });
    } else if (typeof twin === 'object' && twin !== null) {
      for (const [name, inner] of Object.entries(twin))
        restore(value as Record<string, unknown>, name, inner, [...path, name]);
    }
  };
  if (twinSource !== source) restore(parsed as Pick<Parsed, 'value'>, 'value', JSON.parse(twinSource), []);
  return parsed;
}

function parse(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch {
    throw invalidData(`it is not JSON: ${describeSyntaxFault(source)}`);
  }
}

/** Writes a `bigint` as its digits, and refuses what JSON would turn into something else. */
export function stringifyExactly(value: unknown): string {
  // A replacer cannot give bare digits. So they go as a string, under a mark that no text of the user's can have.
  let mark: string | undefined;
  const replacer = (key: string, inner: unknown): unknown =>
    typeof inner === 'bigint' ? `${(mark ??= randomUUID())}${inner}` : refuseLoss(key, inner);
  let written: string | undefined;
  try {
    written = JSON.stringify(value, replacer);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw invalidData(`it cannot be written as JSON (${reason.replace(/\s+/g, ' ')})`, cause);
  }
  if (written === undefined) throw invalidData(`JSON cannot hold ${typeof value}`);
  if (mark === undefined) return written;
  const [head = '', ...marked] = written.split(`"${mark}`);
  return head + marked.map((part) => part.replace('"', '')).join('');
}

function refuseLoss(key: string, value: unknown): unknown {
  const lost =
    typeof value === 'number'
      ? !Number.isFinite(value)
      : typeof value === 'object' && (types.isMap(value) || types.isSet(value));
  if (lost) throw new TypeError(`${key || 'the value'} is ${typeof value === 'number' ? value : 'a Map or a Set'}`);
  return value;
}
