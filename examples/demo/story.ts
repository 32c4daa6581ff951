import { json } from 'rxkeeper';
import { z } from 'zod';

export const WORKERS = ['worker-a', 'worker-b', 'worker-c'];

/** Short, as it is how long a killed worker keeps the others waiting. */
export const SESSION_TIMEOUT_MS = 3000;

/** Order n is worth n. */
export const ORDERS = Array.from({ length: 18 }, (_, index) => index + 1);

/** This one fails at its first attempt. */
export const FLAKY_ORDER = 2;

/** The workers share these evenly. */
export const REGIONS = ['north', 'east', 'south', 'west', 'islands', 'abroad'];

const ledgerSchema = z.object({
  total: z.number(),
  entries: z.array(z.object({ order: z.number(), token: z.string() })),
});
export type Ledger = z.infer<typeof ledgerSchema>;
export const ledgerCodec = json(ledgerSchema);

/** Something that happened to a worker: a marble in its lane. */
export interface Happening {
  kind:
    | 'joined'
    | 'started'
    | 'leads'
    | 'filled'
    | 'locked'
    | 'counted'
    | 'failed'
    | 'retried'
    | 'serves'
    | 'killed'
    | 'voted'
    | 'committed'
    | 'trouble';
  text: string;
  /** The fencing token, for `locked`. */
  token?: string;
}
export type Say = (kind: Happening['kind'], text: string, token?: string) => void;
