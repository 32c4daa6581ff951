/** What a fault can be aimed at, in memory and in the proxy. */
export const COMMANDS = [
  ...['create', 'delete', 'set', 'get', 'exists', 'children', 'getAcl', 'setAcl', 'sync'],
  ...['multi', 'check', 'multiRead', 'unwatch'],
];

/** Which requests a fault waits for. */
export interface Aim {
  readonly command?: string;
  readonly path?: string | RegExp;
}

/** A plain request, or one operation of a `multi` or `multiRead`. */
export interface Target {
  readonly command: string;
  readonly path: string;
}

/** The index of the first of a request's `parts` that `aim` meets, or -1. */
export function partHit({ command, path = '/' }: Aim, requestCommand: string, parts: readonly Target[]): number {
  // A session removes watches on its own account, which must not use up a fault that was meant for its user's request.
  const whole = command === undefined ? requestCommand !== 'unwatch' : command === requestCommand;
  // A heartbeat is a lone `check` or a `set`, depending on the driver. One name finds both.
  const heartbeat = command === 'set' && parts.length === 1 && parts[0]?.command === 'check';
  return parts.findIndex((part) => (whole || heartbeat || command === part.command) && covers(path, part.path));
}

function covers(pattern: string | RegExp, path: string): boolean {
  if (typeof pattern !== 'string') return path.search(pattern) >= 0;
  return `${path}/`.startsWith(pattern.endsWith('/') ? pattern : `${pattern}/`);
}
