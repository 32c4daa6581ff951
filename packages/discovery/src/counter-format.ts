import type { Codec } from '@rxkeeper/core';
import { z } from 'zod';

/**
 * How a counter is stored. `'text'` is decimal digits with no limit, as in kazoo's `Counter`. `'int64'` and `'int32'` are
 * signed and big-endian, as in Curator's `DistributedAtomicLong` and `SharedCount`.
 */
export type CounterFormat = 'text' | 'int64' | 'int32';

export const formatType: z.ZodType<CounterFormat> = z.enum(['text', 'int64', 'int32']);

const ADVICE = 'pass the format that its other users have';

const digits: Codec<bigint> = {
  encode: (value) => Buffer.from(String(value)),
  decode(data) {
    // Not the `text` codec, which could take a binary counter for UTF-16.
    const source = data.toString().trim();
    if (!/^[+-]?\d+$/.test(source)) throw new Error(`it is not an integer in the format 'text'; ${ADVICE}`);
    return BigInt(source);
  },
};

function binary(bits: 32 | 64): Codec<bigint> {
  const size = bits / 8;
  return {
    encode(value) {
      if (BigInt.asIntN(bits, value) !== value) throw new RangeError(`${value} would overflow the format 'int${bits}'`);
      const data = Buffer.alloc(8);
      data.writeBigInt64BE(value);
      return data.subarray(-size);
    },
    decode(data) {
      if (data.length !== size)
        throw new Error(`the format 'int${bits}' has ${size} bytes, not ${data.length}; ${ADVICE}`);
      return bits === 64 ? data.readBigInt64BE() : BigInt(data.readInt32BE());
    },
  };
}

const codecs: Record<CounterFormat, Codec<bigint>> = { text: digits, int64: binary(64), int32: binary(32) };

export function counterCodec(format: CounterFormat = 'text'): Codec<bigint> {
  return codecs[format];
}
