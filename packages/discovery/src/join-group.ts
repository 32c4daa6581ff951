import { type Codec, encodeName, json, type Session } from '@rxkeeper/core';
import { checkOptions, checkPath, childPath, encodeNode, optionTypes } from '@rxkeeper/core/toolkit';
import { defer, type Observable } from 'rxjs';
import { z } from 'zod';
import { nameType } from './names';
import { stayPresent } from './stay-present';

/** Options of {@link joinGroup}. */
export interface JoinGroupOptions<T> {
  /** The member's name in the group: any non-empty text. */
  id: string;
  /** What watchers see beside the id. */
  data?: T;
  /** Default: `json()`. */
  codec?: Codec<T>;
}

const schema = z.strictObject({ id: nameType, data: z.unknown().optional(), codec: optionTypes.codec.optional() });

/**
 * Is a member of the group at `path` while subscribed, and emits whether it is one now: `false` first, then changes.
 * While another node has its id, it waits for that to go. If its node is deleted, it joins again. It says `false` while
 * the session is suspended, and before a fatal error.
 *
 * @example
 * joinGroup(session, '/workers', { id: hostname(), data: { slots: 4 } }).subscribe();
 */
export function joinGroup<T>(session: Session, path: string, options: JoinGroupOptions<T>): Observable<boolean> {
  return defer(() => {
    checkPath(path);
    checkOptions('joinGroup', schema, options);
    const { id, data, codec = json<T>() } = options;
    const node = childPath(path, encodeName(id));
    return stayPresent(session, node, data === undefined ? undefined : encodeNode(codec, node, data));
  });
}
