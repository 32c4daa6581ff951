import { defer, type MonoTypeOperatorFunction, of, repeat, tap, timer } from 'rxjs';
import type { Listing } from '../node';
import type { Link } from '../session/link';

const SMALL_FOLDER = 200;
const NAMES_PER_MS = 20;

/**
 * Repeats a round of watching. Each change of a folder costs a whole listing, so those of a large one are spaced in
 * proportion to its size. A first change after a calm is read at once, as is all that is not a large folder.
 */
export function repeatSpaced<T>(link: Link): MonoTypeOperatorFunction<T> {
  return (round$) =>
    defer(() => {
      let size = 0;
      let readAt = -Infinity;
      return round$.pipe(
        tap((answer) => {
          if (typeof answer !== 'symbol') size = (answer as Partial<Listing> | undefined)?.names?.length ?? 0;
        }),
        repeat({
          delay() {
            if (size <= SMALL_FOLDER) return of(0);
            const now = link.now();
            readAt = Math.max(now, readAt + size / NAMES_PER_MS);
            return readAt > now ? timer(Math.ceil(readAt - now)) : of(0);
          },
        }),
      );
    });
}
