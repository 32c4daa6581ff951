import { type Codec, type ZooKeeperError } from '@rxkeeper/core';
import { decodeNode } from '@rxkeeper/core/toolkit';

/** What a node holds. */
export type Stored<T> =
  { is: 'empty' } | { is: 'valid'; value: T; rounded?: ZooKeeperError } | { is: 'invalid'; error: ZooKeeperError };

const byteOrderMarks = ['efbbbf', 'fffe', 'feff'].map((hex) => Buffer.from(hex, 'hex'));

/** Decodes a node's data. A node with none, or a missing node, is empty whatever the codec would make of it. */
export function readStored<T>(codec: Codec<T>, path: string, data: Buffer | undefined): Stored<T> {
  if (!data?.length) return { is: 'empty' };
  const decoded = decodeNode(codec, path, data);
  // Some editors save an empty file as a lone mark. To a binary codec the same bytes may be a value.
  if ((decoded.error || decoded.value === '') && byteOrderMarks.some((mark) => mark.equals(data)))
    return { is: 'empty' };
  return decoded.error ? { is: 'invalid', error: decoded.error } : { is: 'valid', ...decoded };
}
