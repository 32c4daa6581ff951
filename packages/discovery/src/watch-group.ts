import { type Codec, decodeName, json, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, optionTypes, report } from '@rxkeeper/core/toolkit';
import { defer, map, type Observable } from 'rxjs';
import { z } from 'zod';
import { readStored } from './stored-value';
import { byId, watchEntries } from './watch-entries';

/** A member of a group. */
export interface GroupMember<T> {
  /** As it was given to `joinGroup`. */
  id: string;
  /** `undefined` if it has none, or none that the codec accepts. */
  data: T | undefined;
}

/** Options of {@link watchGroup}. */
export interface WatchGroupOptions<T> {
  /** Default: `json()`. */
  codec?: Codec<T>;
  /** Hears once of each member's data that the codec refuses. Default: a process warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({ codec: optionTypes.codec.optional(), onInvalid: optionTypes.callback.optional() });

/**
 * Emits the members of the group at `path`, sorted by id: the whole group first, and again on each change. Changes in
 * quick succession may come as one. Silent while the session is suspended, it then catches up; a fatal error ends it.
 *
 * @example
 * watchGroup(session, '/workers').pipe(map((members) => members.map(({ id }) => id)));
 */
export function watchGroup<T>(
  session: Session,
  path: string,
  options?: WatchGroupOptions<T>,
): Observable<GroupMember<T>[]> {
  return defer(() => {
    checkOptions('watchGroup', schema, options);
    const { codec = json<T>(), onInvalid } = options ?? {};
    return watchEntries(session, path, (node, data) => {
      const stored = readStored(codec, node, data);
      if (stored.is === 'invalid') report(stored.error, onInvalid);
      return stored.is === 'valid' ? stored.value : undefined;
    }).pipe(map((entries) => entries.map(({ name, value }) => ({ id: decodeName(name), data: value })).sort(byId)));
  });
}
