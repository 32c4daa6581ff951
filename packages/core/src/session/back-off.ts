import { asyncScheduler } from 'rxjs';
import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import { optionTypes } from '../input/options';
import { report } from '../report';
import { withoutRecovery } from './explanations';

/** How {@link retryOnLoss} and a client start again after a loss. */
export interface RetryOptions {
  /** The first wait, which doubles with each retry in a row; jitter takes up to half off. Default 250. */
  delayMs?: number;
  /** The longest wait. A subscription that lasts this long starts the doubling anew. Default 10 000, or `delayMs` if greater. */
  maxDelayMs?: number;
  /** Hears of each retry before its wait. `attempt` counts those in a row, from 1. Without it, an outage gives one process warning. */
  onRetry?: (error: ZooKeeperError, attempt: number, delayMs: number) => void;
}

export const retrySchema: z.ZodType = z.strictObject({
  delayMs: optionTypes.duration.optional(),
  maxDelayMs: optionTypes.duration.optional(),
  onRetry: optionTypes.callback.optional(),
});

/** The waits between the tries of one thing that keeps being lost. */
export class BackOff {
  /** Counts the retries in a row, from 1. */
  attempt = 0;
  private startedAt = asyncScheduler.now();

  constructor(private readonly options: RetryOptions) {}

  /** How long to wait after a try that ended with `error`. */
  after(error: ZooKeeperError): number {
    const { delayMs = 250, maxDelayMs = Math.max(10_000, delayMs) } = this.options;
    const now = asyncScheduler.now();
    this.attempt = now - this.startedAt > maxDelayMs && error.code !== 'CONNECT_TIMEOUT' ? 1 : this.attempt + 1;
    const ceilingMs = Math.min(maxDelayMs, delayMs * 2 ** Math.min(this.attempt - 1, 31));
    const waitMs = Math.ceil(ceilingMs * (1 - Math.random() / 2));
    this.startedAt = now + waitMs;
    return waitMs;
  }
}

/** Gives the process warning for an outage that began with `error` and that `owner` will outlast. */
export function warnOfOutage(owner: string, error: ZooKeeperError, option: string): void {
  const message = `${owner} keeps trying after ${error.code}; pass ${option} to hear of each try. ${withoutRecovery(error)}`;
  report(new ZooKeeperError(error.code, message, { cause: error }));
}
