import type { DriverRequest } from '@rxkeeper/core/toolkit';
import type { EnsembleLossOptions } from './memory-ensemble';

/** A request or a reply that is going to be lost. */
export interface Loss extends EnsembleLossOptions {
  readonly of: 'request' | 'reply';
  readonly command: string | undefined;
}

/** Removes and returns the first of `losses` that `request` meets. */
export function takeLoss(losses: Loss[], request: DriverRequest): Loss | undefined {
  const index = losses.findIndex(
    ({ command = request.command, path = '/' }) => command === request.command && covers(path, request.path),
  );
  return index < 0 ? undefined : losses.splice(index, 1)[0];
}

function covers(pattern: string | RegExp, path: string): boolean {
  if (typeof pattern !== 'string') return path.search(pattern) >= 0;
  return `${path}/`.startsWith(pattern.endsWith('/') ? pattern : `${pattern}/`);
}
