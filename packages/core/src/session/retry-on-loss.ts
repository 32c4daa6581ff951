import { defer, type MonoTypeOperatorFunction, type Observable, retry, timer } from 'rxjs';
import { hasCode, type ZooKeeperError } from '../errors';
import { checkOptions } from '../input/options';
import { BackOff, type RetryOptions, retrySchema, warnOfOutage } from './back-off';

export type { RetryOptions };

/**
 * Subscribes again after `SESSION_EXPIRED`, `CONNECT_TIMEOUT` or `LEASE_LOST`, and after nothing else. Put it outside
 * `withSession`: only there does a retry open a new session. If it meets the same dead session again, it gives up.
 */
export function retryOnLoss<T>(options: RetryOptions = {}): MonoTypeOperatorFunction<T> {
  return (source) =>
    defer(() => {
      checkOptions('retryOnLoss', retrySchema, options);
      const { onRetry } = options;
      const backOff = new BackOff(options);
      // A session fails everything with one error object, which so stands for the session.
      const deadSessions = new WeakSet<ZooKeeperError>();
      let inOutage = false;

      const delay = (error: unknown): Observable<unknown> => {
        if (!hasCode(error, 'SESSION_EXPIRED', 'CONNECT_TIMEOUT', 'LEASE_LOST')) throw error;
        // A recipe may wrap the session's error, to say what became of its own work.
        const origin = hasCode(error.cause, error.code) ? error.cause : error;
        if (deadSessions.has(origin)) throw error;
        if (error.kind === 'fatal') deadSessions.add(origin);
        const waitMs = backOff.after(error);
        // An outage begins with a session that is given up or never connects, and goes on while none does.
        const neverConnected = error.code === 'CONNECT_TIMEOUT';
        const unreachable = neverConnected || (origin.kind === 'fatal' && hasCode(origin.cause, 'CONNECTION_LOSS'));
        if (onRetry) onRetry(error, backOff.attempt, waitMs);
        else if (unreachable && !(inOutage && neverConnected)) warnOfOutage('retryOnLoss()', error, 'onRetry');
        inOutage = unreachable;
        return timer(waitMs);
      };
      return source.pipe(retry({ delay }));
    });
}
