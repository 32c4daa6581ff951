import { type Codec, json, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, optionTypes } from '@rxkeeper/core/toolkit';
import { defer, type Observable } from 'rxjs';
import { z } from 'zod';
import { watchStored } from './watch-stored';

/** Options of {@link watchConfig}. */
export interface WatchConfigOptions<T> {
  /** Default: `json()`. */
  codec?: Codec<T>;
  /** The value while the node is missing or empty, or invalid from the start. Without it, nothing is emitted then. */
  fallback?: T;
  /** Replaces `fallback` for a node that is invalid from the start. Pass the value that the previous session ended with. */
  lastGood?: T;
  /** Hears of each value that the codec refuses. Default: a process warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({
  codec: optionTypes.codec.optional(),
  fallback: z.unknown().optional(),
  lastGood: z.unknown().optional(),
  onInvalid: optionTypes.callback.optional(),
});

/**
 * Emits the configuration at `path`: now, and on each change. An invalid value goes to `onInvalid`, and the last good
 * one stays. Silent while the session is suspended, it then catches up; a fatal error ends it.
 *
 * @example
 * watchConfig(session, '/limits', { codec: json(z.object({ rate: z.number() })), fallback: { rate: 10 } });
 */
export function watchConfig<T>(session: Session, path: string, options?: WatchConfigOptions<T>): Observable<T> {
  return defer(() => {
    checkOptions('watchConfig', schema, options);
    const { codec = json<T>(), fallback, lastGood, onInvalid } = options ?? {};
    return watchStored(session, path, {
      codec,
      empty: fallback,
      invalid: lastGood === undefined ? fallback : lastGood,
      onInvalid,
    });
  });
}
