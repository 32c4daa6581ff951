import { type Codec, json, type Session, watchData, type ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, optionTypes, report } from '@rxkeeper/core/toolkit';
import { defer, distinctUntilChanged, map, mergeMap, type Observable } from 'rxjs';
import { z } from 'zod';
import { readStored } from './stored-value';

/** Options of {@link watchConfig}. */
export interface WatchConfigOptions<T> {
  /** Default: `json()`. */
  codec?: Codec<T>;
  /** The value while the node is missing or empty, or invalid from the start. Without it, nothing is emitted then. */
  fallback?: T;
  /** Hears of each value that the codec refuses. Default: a process warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({
  codec: optionTypes.codec.optional(),
  fallback: z.unknown().optional(),
  onInvalid: optionTypes.callback.optional(),
});

const NO_DATA = Buffer.alloc(0);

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
    const { codec = json<T>(), fallback, onInvalid } = options ?? {};
    const noValue = fallback === undefined ? [] : [{ data: NO_DATA, value: fallback }];
    return watchData(session, path).pipe(
      map((node) => node?.data ?? NO_DATA),
      distinctUntilChanged((a, b) => a.equals(b)),
      mergeMap((data, index): { data: Buffer; value: T }[] => {
        const stored = readStored(codec, path, data);
        if (stored.is === 'valid') return [{ data, value: stored.value }];
        if (stored.is === 'empty') return noValue;
        report(stored.error, onInvalid);
        return index === 0 ? noValue : [];
      }),
      // Undoing an invalid edit brings back the value that stayed.
      distinctUntilChanged((a, b) => a.data.equals(b.data)),
      map(({ value }) => value),
    );
  });
}
