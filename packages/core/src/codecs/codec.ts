import { ZooKeeperError } from '../errors';

/** Turns values into node data and back. Either direction refuses by throwing. */
export interface Codec<T> {
  encode(value: T): Buffer;
  decode(data: Buffer): T;
}

/** Node data as it is. */
export const bytes: Codec<Buffer> = {
  encode(value) {
    if (!ArrayBuffer.isView(value)) throw invalidData(`expected a Buffer, not ${typeof value}`);
    return Buffer.from(value);
  },
  decode: (data) => data,
};

export function invalidData(reason: string, cause?: unknown): ZooKeeperError {
  return new ZooKeeperError('INVALID_DATA', reason, { cause });
}

/** Encodes a value that is meant for `path`. Whatever the codec throws becomes `INVALID_DATA`, naming the path. */
export function encodeNode<T>(codec: Codec<T>, path: string, value: T): Buffer {
  try {
    const data: unknown = codec.encode(value);
    if (!ArrayBuffer.isView(data)) throw invalidData('its codec did not return a Buffer');
    return Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  } catch (cause) {
    throw refusal(`The value for ${path} cannot be stored`, path, cause);
  }
}

/** Decodes the data of the node at `path`. Whatever the codec throws becomes `INVALID_DATA`, naming the path. */
export function decodeNode<T>(
  codec: Codec<T>,
  path: string,
  data: Buffer,
): { value: T; error?: undefined } | { error: ZooKeeperError } {
  try {
    return { value: codec.decode(data) };
  } catch (cause) {
    return { error: refusal(`The data of ${path} is invalid`, path, cause) };
  }
}

function refusal(what: string, path: string, cause: unknown): ZooKeeperError {
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new ZooKeeperError('INVALID_DATA', `${what}: ${reason}`, { path, cause });
}
