import { type Codec, json, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, optionTypes, report, workRunner, type WorkRunner } from '@rxkeeper/core/toolkit';
import { type Observable, type ObservableInput, timer } from 'rxjs';
import { z } from 'zod';
import { nameType } from './layout';
import type { Transaction } from './transaction';

/** Options of `participate`. For one transaction, the three handlers run one at a time. */
export interface ParticipateOptions<T> {
  /** This site's name, as coordinators list it in `sites`. Any text; keep it across restarts. */
  site: string;
  /** Makes sure that a commit can succeed, even after a crash. `true` votes commit; `false` or an error votes abort. */
  prepare(transaction: Transaction<T>): ObservableInput<boolean> | boolean;
  /** Called until it succeeds, and again if the site dies just after that, so it must be idempotent. */
  commit(transaction: Transaction<T>): ObservableInput<unknown> | void;
  /** Like `commit`. It may come without a `prepare`, or after one that failed or was cut short. */
  abort(transaction: Transaction<T>): ObservableInput<unknown> | void;
  /** Default `json()`. */
  codec?: Codec<T>;
  /** The wait after a failed `commit` or `abort`. It doubles each time, up to 30 000 or itself. Default 100. */
  retryDelayMs?: number;
  /** Hears of each failure of a handler or a request, with the transaction's id. Default: `process.emitWarning`. */
  onError?: (error: unknown, id: string) => void;
  /** Hears of payloads that the codec refuses, and of foreign nodes. Default: `process.emitWarning`. */
  onInvalid?: (error: ZooKeeperError) => void;
}

/** One subscriber of `participate`, with its options checked. */
export interface Site<T> {
  readonly session: Session;
  readonly name: string;
  readonly codec: Codec<T>;
  readonly handlers: Pick<ParticipateOptions<T>, 'prepare' | 'commit' | 'abort'>;
  readonly runWork: WorkRunner;
  readonly invalid: (error: ZooKeeperError) => void;
  failed(error: unknown, id: string): void;
  /** Reports the failure of the `attempt`th try, and emits when it is time for the next. */
  backOff(error: unknown, id: string, attempt: number): Observable<unknown>;
}

const MAX_RETRY_DELAY_MS = 30_000;

const schema = z.strictObject({
  site: nameType,
  prepare: optionTypes.callback,
  commit: optionTypes.callback,
  abort: optionTypes.callback,
  codec: optionTypes.codec.optional(),
  retryDelayMs: optionTypes.duration.optional(),
  onError: optionTypes.callback.optional(),
  onInvalid: optionTypes.callback.optional(),
});

export function siteOf<T>(session: Session, options: ParticipateOptions<T>): Site<T> {
  checkOptions('participate', schema, options);
  const { site: name, codec = json<T>(), retryDelayMs = 100, onError, onInvalid } = options;
  const failed = (error: unknown, id: string): void => report(error, onError && ((it) => onError(it, id)));
  return {
    session,
    name,
    codec,
    handlers: options,
    runWork: workRunner(),
    invalid: (error) => report(error, onInvalid),
    failed,
    backOff(error, id, attempt) {
      failed(error, id);
      const doubledMs = Math.max(1, retryDelayMs) * 2 ** (attempt - 1);
      return timer(Math.min(doubledMs, Math.max(retryDelayMs, MAX_RETRY_DELAY_MS)));
    },
  };
}
