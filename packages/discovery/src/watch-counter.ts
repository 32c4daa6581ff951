import type { Session, ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, optionTypes } from '@rxkeeper/core/toolkit';
import { defer, distinctUntilChanged, type Observable } from 'rxjs';
import { z } from 'zod';
import type { CounterOptions } from './add-to-counter';
import { counterCodec, formatType } from './counter-format';
import { watchStored } from './watch-stored';

/** Options of {@link watchCounter}. */
export interface WatchCounterOptions extends CounterOptions {
  /** Hears of each value that is not in the format. Default: a process warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const schema = z.strictObject({ format: formatType.optional(), onInvalid: optionTypes.callback.optional() });

/**
 * Emits the value of the counter at `path`: now, and on each change. A missing or empty node counts as 0, and changes in
 * quick succession may come as one. Silent while the session is suspended, it then catches up; a fatal error ends it.
 *
 * @example
 * watchCounter(session, '/invoices').subscribe((count) => gauge.set(Number(count)));
 */
export function watchCounter(session: Session, path: string, options?: WatchCounterOptions): Observable<bigint> {
  return defer(() => {
    checkOptions('watchCounter', schema, options);
    return watchStored(session, path, {
      codec: counterCodec(options?.format),
      empty: 0n,
      onInvalid: options?.onInvalid,
    });
  }).pipe(distinctUntilChanged());
}
