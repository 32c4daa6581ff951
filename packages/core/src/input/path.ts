import { ZooKeeperError } from '../errors';

// eslint-disable-next-line no-control-regex
const forbidden = /[\u0000-\u001f\u007f-\u009f\ud800-\uf8ff\ufff0-\uffff]/;
const forbiddenEverywhere = new RegExp(`[%/]|(?:${forbidden.source})+`, 'g');
const badSegment = /\/\.{0,2}(?:\/|$)/;

/** Why ZooKeeper would refuse `path`, with the cure, or `undefined` if it would not. */
export function pathFault(path: unknown): string | undefined {
  if (typeof path !== 'string') return `must be a string such as "/jobs/report", not ${typeof path}`;
  if (!path.startsWith('/')) return 'must start with "/"';
  if (path === '/') return undefined;
  if (path.endsWith('/')) return 'must not end with "/"';
  if (badSegment.test(path)) return 'must not have an empty, "." or ".." segment';
  const at = path.search(forbidden);
  if (at === -1) return undefined;
  const point = (path.codePointAt(at) ?? 0).toString(16).toUpperCase().padStart(4, '0');
  return `has the character U+${point}, which ZooKeeper forbids; pass that segment through encodeName()`;
}

/** Throws `INVALID_ARGUMENT` unless ZooKeeper accepts `path`. */
export function checkPath(path: string): void {
  const fault = pathFault(path);
  if (fault === undefined) return;
  const shown = typeof path === 'string' ? ` ${JSON.stringify(path)}` : '';
  throw new ZooKeeperError('INVALID_ARGUMENT', `The path${shown} ${fault}.`, { path: shown ? path : undefined });
}

/** The path of the child `name` of `folder`, which may be the root. */
export function childPath(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

export function parentPath(path: string): string {
  return path.slice(0, path.lastIndexOf('/')) || '/';
}

/**
 * Turns any text into one path segment, by percent-encoding `/`, `%` and what ZooKeeper forbids.
 *
 * @example
 * lock(session, `/orders/${encodeName(order.id)}`);
 */
export function encodeName(text: string): string {
  if (typeof text !== 'string' || text === '' || /\p{Surrogate}/u.test(text)) {
    throw new ZooKeeperError('INVALID_ARGUMENT', 'A name must be a non-empty string of whole Unicode characters.');
  }
  if (text === '.' || text === '..') return '%2E'.repeat(text.length);
  return text.replace(forbiddenEverywhere, encodeURIComponent);
}

/** The inverse of {@link encodeName}. A name that it cannot have made, as other clients' may be, is returned as it is. */
export function decodeName(name: string): string {
  if (!name.includes('%')) return name;
  try {
    const text = decodeURIComponent(name);
    return encodeName(text) === name ? text : name;
  } catch {
    return name;
  }
}
