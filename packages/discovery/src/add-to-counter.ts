import { type Session, ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, checkPath, encodeNode } from '@rxkeeper/core/toolkit';
import { z } from 'zod';
import { counterCodec, type CounterFormat, formatType } from './counter-format';
import { readStored } from './stored-value';
import { updateNode } from './update-node';

/** Options of {@link addToCounter}. */
export interface CounterOptions {
  /** Default: `'text'`. All users of a counter must agree on it. */
  format?: CounterFormat;
}

const schema = z.strictObject({ format: formatType.optional() });

/**
 * Adds `delta` to the counter at `path`, and resolves with the new value. A missing or empty node counts as 0. Calls
 * that overlap in one session share a write, and each gets a value of its own, in the order of the calls.
 *
 * It never counts twice: where a lost connection leaves the outcome unknown, it rejects with `CONNECTION_LOSS`. It
 * rejects with `INVALID_DATA`, and adds nothing, if the node is in another format or the sum would overflow.
 *
 * @example
 * const invoiceNumber = await addToCounter(session, '/invoices', 1);
 */
export async function addToCounter(
  session: Session,
  path: string,
  delta: number | bigint,
  options?: CounterOptions,
): Promise<bigint> {
  checkPath(path);
  checkOptions('addToCounter', schema, options);
  if (typeof delta !== 'bigint' && !Number.isSafeInteger(delta)) {
    const given = typeof delta === 'number' ? delta : typeof delta;
    const message = `The delta of addToCounter must be an integer, and a bigint from 2^53 on, not ${given}.`;
    throw new ZooKeeperError('INVALID_ARGUMENT', message, { path });
  }
  const codec = counterCodec(options?.format);
  return updateNode(session, path, (data) => {
    const stored = readStored(codec, path, data);
    if (stored.is === 'invalid') throw stored.error;
    const value = (stored.is === 'valid' ? stored.value : 0n) + BigInt(delta);
    return { data: encodeNode(codec, path, value), value };
  });
}
