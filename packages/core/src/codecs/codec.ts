import { ZooKeeperError } from '../errors';
import { report } from '../report';

/** Turns values into node data and back. Either direction refuses by throwing. */
export interface Codec<T> {
  /** Gives the bytes to store. Throws to refuse the value. */
  encode(value: T): Buffer;
  /** Gives the value that the bytes stand for. Throws to refuse them. */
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

/** The node that is being decoded. It is kept here, as a codec of the user's may stand between it and `json`. */
let decoding: { readonly path: string; rounded?: ZooKeeperError } | undefined;

/**
 * Decodes the data of the node at `path`. Whatever the codec throws becomes `INVALID_DATA`, naming the path. `rounded`
 * is there if `json` had to round an integer for its schema: throw it rather than write that number back.
 */
export function decodeNode<T>(
  codec: Codec<T>,
  path: string,
  data: Buffer,
): { value: T; error?: undefined; rounded?: ZooKeeperError } | { error: ZooKeeperError } {
  const outer = decoding;
  const node: typeof decoding = (decoding = { path });
  try {
    const value = codec.decode(data);
    return node.rounded ? { value, rounded: node.rounded } : { value };
  } catch (cause) {
    return { error: refusal(`The data of ${path} is invalid`, path, cause) };
  } finally {
    decoding = outer;
  }
}

/** Tells {@link decodeNode}, and with `warn` the process, that the value being decoded is not quite the one stored. */
export function noteRounding(reason: string, warn: boolean): void {
  const path = decoding?.path;
  const error = new ZooKeeperError('INVALID_DATA', `The data${path ? ` of ${path}` : ''} was rounded: ${reason}`, {
    path,
  });
  if (decoding) decoding.rounded ??= error;
  if (warn) report(error);
}

function refusal(what: string, path: string, cause: unknown): ZooKeeperError {
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new ZooKeeperError('INVALID_DATA', `${what}: ${reason}`, { path, cause });
}
