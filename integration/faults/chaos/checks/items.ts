import { type History, only } from '../history';

/** Every item that `enqueue` confirmed had a handler run to its end. */
export function noItemLost(history: History): string[] {
  const handled = new Set(only(history, 'handled').map(({ item }) => item));
  return only(history, 'enqueued')
    .filter(({ item }) => !handled.has(item))
    .map(({ item, worker }) => `Item lost: ${item}, enqueued by ${worker}, was never handled.`);
}
