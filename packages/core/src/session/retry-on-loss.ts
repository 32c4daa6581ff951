import { asyncScheduler, defer, type MonoTypeOperatorFunction, type Observable, retry, timer } from 'rxjs';
import { z } from 'zod';
import { hasCode, type ZooKeeperError } from '../errors';
import { checkOptions, optionTypes } from '../input/options';

/** Options of {@link retryOnLoss}. */
export interface RetryOptions {
  /** The first wait, which doubles with each retry in a row; jitter takes up to half off. Default 250. */
  delayMs?: number;
  /** The longest wait. A subscription that lasts this long starts the doubling anew. Default 10 000, or `delayMs` if greater. */
  maxDelayMs?: number;
  /** Hears of each retry before its wait. `attempt` counts those in a row, from 1. */
  onRetry?: (error: ZooKeeperError, attempt: number, delayMs: number) => void;
}

const schema = z.strictObject({
  delayMs: optionTypes.duration.optional(),
  maxDelayMs: optionTypes.duration.optional(),
  onRetry: optionTypes.callback.optional(),
});

/**
 * Subscribes again after `SESSION_EXPIRED`, `CONNECT_TIMEOUT` or `LEASE_LOST`, and after nothing else. Put it outside
 * `withSession`: only there does a retry open a new session. If it meets the same dead session again, it gives up.
 */
export function retryOnLoss<T>(options: RetryOptions = {}): MonoTypeOperatorFunction<T> {
  return (source) =>
    defer(() => {
      checkOptions('retryOnLoss', schema, options);
      const { delayMs = 250, maxDelayMs = Math.max(10_000, delayMs), onRetry } = options;
      // A session fails everything with one error object, which so stands for the session.
      const deadSessions = new WeakSet<ZooKeeperError>();
      let attempt = 0;
      let startedAt = asyncScheduler.now();

      const backOff = (error: ZooKeeperError): Observable<unknown> => {
        if (!hasCode(error, 'SESSION_EXPIRED', 'CONNECT_TIMEOUT', 'LEASE_LOST')) throw error;
        // A recipe may wrap the session's error, to say what became of its own work.
        const origin = hasCode(error.cause, error.code) ? (error.cause as ZooKeeperError) : error;
        if (deadSessions.has(origin)) throw error;
        if (error.kind === 'fatal') deadSessions.add(origin);
        const now = asyncScheduler.now();
        attempt = now - startedAt > maxDelayMs && error.code !== 'CONNECT_TIMEOUT' ? 1 : attempt + 1;
        const ceilingMs = Math.min(maxDelayMs, delayMs * 2 ** Math.min(attempt - 1, 31));
        const waitMs = Math.ceil(ceilingMs * (1 - Math.random() / 2));
        startedAt = now + waitMs;
        onRetry?.(error, attempt, waitMs);
        return timer(waitMs);
      };
      return source.pipe(retry({ delay: backOff }));
    });
}
