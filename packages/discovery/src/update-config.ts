import { type Codec, json, type Session, ZooKeeperError } from '@rxkeeper/core';
import { checkFunction, checkOptions, checkPath, encodeNode, isPromiseLike, optionTypes } from '@rxkeeper/core/toolkit';
import { z } from 'zod';
import { readStored } from './stored-value';
import { updateNode } from './update-node';

/** Options of {@link updateConfig}. */
export interface UpdateConfigOptions<T> {
  /** Default: `json()`. */
  codec?: Codec<T>;
}

const schema = z.strictObject({ codec: optionTypes.codec.optional() });

/**
 * Replaces the configuration at `path` by what `change` makes of it, and resolves with that. `change` gets `undefined`
 * for a missing or empty node, and is called again if someone else wrote first, so it must have no side effects.
 * Calls that overlap in one session are applied in their order, and share a write.
 *
 * It never applies a change twice: where a lost connection leaves the outcome unknown, it rejects with
 * `CONNECTION_LOSS`. It rejects with `INVALID_DATA`, and writes nothing, if the old or the new value is invalid.
 *
 * @example
 * await updateConfig<number>(session, '/generation', (current = 0) => current + 1);
 */
export async function updateConfig<T>(
  session: Session,
  path: string,
  change: (current: T | undefined) => T,
  options?: UpdateConfigOptions<T>,
): Promise<T> {
  checkPath(path);
  checkFunction('updateConfig', 'change', change);
  checkOptions('updateConfig', schema, options);
  const codec = options?.codec ?? json<T>();
  return updateNode(session, path, (data) => {
    const stored = readStored(codec, path, data);
    if (stored.is === 'invalid') throw stored.error;
    const value = change(stored.is === 'valid' ? stored.value : undefined);
    // As JSON a promise is `{}`, which would wipe out the configuration.
    if (isPromiseLike(value)) {
      const message =
        'The change of updateConfig must return the new value, not a promise. Await what it needs beforehand.';
      throw new ZooKeeperError('INVALID_ARGUMENT', message, { path });
    }
    const next = encodeNode(codec, path, value);
    if (stored.is === 'valid' && stored.rounded && holdsInexactInteger(value)) throw stored.rounded;
    return { data: next, value };
  });
}

/** Whether a rounded integer, or one computed from it, is still there. A change may drop or replace it. */
function holdsInexactInteger(value: unknown): boolean {
  const parts = new Set([value]);
  for (const part of parts) {
    if (typeof part === 'number' && Math.abs(part) > Number.MAX_SAFE_INTEGER) return true;
    if (typeof part !== 'object' || part === null) continue;
    // A class can keep the number out of sight.
    if (!Array.isArray(part) && Object.getPrototypeOf(Object.getPrototypeOf(part) ?? part) !== null) return true;
    for (const inner of Object.values(part)) parts.add(inner);
  }
  return false;
}
