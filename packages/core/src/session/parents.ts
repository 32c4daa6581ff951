import { mergeMap, type MonoTypeOperatorFunction, type Observable, retry, throwError } from 'rxjs';
import { hasCode } from '../errors';
import { parentPath } from '../input/path';
import type { Link } from './link';
import { pauseBefore } from './pause';
import { send, tolerate } from './requests';

/** What missing parents are made as. The server removes a container once it has had children and is empty. */
export type ParentMode = 'container' | 'persistent';

export const NO_DATA: Buffer = Buffer.alloc(0);

/**
 * Makes `folder` and tries again, as often as a create in it finds it missing: a container can go at any moment. It
 * works from the bottom up, because the server checks the right to create before it checks whether a node exists.
 */
export function makingFolder<T>(
  link: Link,
  folder: string,
  mode: ParentMode,
  unrooted = false,
): MonoTypeOperatorFunction<T> {
  if (folder === '/' && !unrooted && link.addressing.chroot)
    return makingFolder(link, link.addressing.chroot, 'persistent', true);
  const make = (): Observable<unknown> =>
    send(link, { command: 'create', path: folder, data: NO_DATA, mode }, unrooted ? 'unrooted' : undefined).pipe(
      makingFolder(link, parentPath(folder), mode, unrooted),
      tolerate('NODE_EXISTS'),
    );
  // The first try after making the folder is the usual way, and no repetition.
  return retry({
    delay: (error: unknown, count) =>
      hasCode(error, 'NO_NODE') ? pauseBefore(count - 1).pipe(mergeMap(make)) : throwError(() => error),
  });
}
