import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A holder has half of this to hear of its loss, which even a loaded machine leaves it. */
export const SESSION_TIMEOUT_MS = 4000;

/** One worker for each. The process that replaces a killed one takes over its site. */
export const SITES = ['a', 'b', 'c'];

/** What a worker process is started with. */
export interface Briefing {
  readonly name: string;
  readonly site: string;
  readonly servers: string;
  /** Holds the journal and the orders. */
  readonly folder: string;
  readonly seed: number;
}

/**
 * - `work`: take turns.
 * - `keep`: give up no lease and no item, so that a fault finds the worker holding.
 * - `keep quietly`: the same, and take no new turn.
 * - `hoard`: give up no item, so that the next ones go to another worker.
 * - `finish`: begin nothing new, but go on consuming and taking part.
 * - `exit`: close the session.
 */
export type Order = 'work' | 'keep' | 'keep quietly' | 'hoard' | 'finish' | 'exit';

export function giveOrder(briefing: Briefing, order: Order): void {
  const file = orderFile(briefing);
  writeFileSync(`${file}.new`, order);
  renameSync(`${file}.new`, file);
}

export function readOrder(briefing: Briefing): Order {
  return readFileSync(orderFile(briefing), 'utf8') as Order;
}

function orderFile({ folder, name }: Briefing): string {
  return join(folder, `${name}.order`);
}
