import { type Observable, of, timer } from 'rxjs';

const NOW = of(0);

/** Emits when retry number `retry` is due: the first at once, then after 10 ms, doubling up to a second. */
export function pauseBefore(retry: number): Observable<unknown> {
  return retry <= 1 ? NOW : timer(Math.min(1000, 10 * 2 ** (retry - 2)));
}
