import {
  endWith,
  filter,
  finalize,
  mergeMap,
  type Observable,
  of,
  ReplaySubject,
  share,
  takeUntil,
  takeWhile,
} from 'rxjs';
import type { Listing } from '../node';
import type { Result } from '../session/channel';
import type { Link } from '../session/link';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';
import { repeatSpaced } from './spacing';
import { untilChanged } from './until-changed';

type Read = 'get' | 'exists' | 'children';

/** Says that the last value is out of date and the next is on its way, so that a newcomer waits for that. */
const STALE = Symbol('stale');

const sharedWatches = new WeakMap<Link, Map<string, Observable<unknown>>>();

/** The answers to one read, now and after each change, also while the node is missing. Subscribers share the requests. */
export function sharedWatch<C extends Read>(link: Link, command: C, path: string): Observable<Result<C> | undefined> {
  const watches = sharedWatches.get(link) ?? new Map<string, Observable<unknown>>();
  sharedWatches.set(link, watches);
  const key = command + path;
  const shared$ =
    watches.get(key) ??
    round(link, command, path).pipe(
      endWith(STALE),
      repeatSpaced(link),
      finalize(() => watches.delete(key)),
      share({ connector: () => new ReplaySubject<unknown>(1) }),
    );
  watches.set(key, shared$);
  return shared$.pipe(
    filter((value): value is Result<C> | undefined => value !== STALE && !link.fatal),
    takeUntil(link.failure$),
  );
}

/**
 * A folder's listing, or `undefined` while it is missing: now, and after each change, also if the names are the same.
 * The listings of a large folder that keeps changing are spaced. They are shared, so do not change one.
 */
export function spacedListings(session: Session, path: string): Observable<Listing | undefined> {
  return onPath(session, path, (link) => sharedWatch(link, 'children', path));
}

function round<C extends Read>(link: Link, command: C, path: string): Observable<Result<C> | undefined> {
  if (command === 'exists') return untilChanged(link, command, path);
  // Only `exists` can wait for a missing node. If it finds one after all, the next round reads that.
  const missing$ = untilChanged(link, 'exists', path).pipe(takeWhile((stat) => stat === undefined));
  return untilChanged(link, command, path).pipe(
    mergeMap((result, index) => {
      const wasMissing = result === undefined && index === 0;
      return wasMissing ? missing$ : of(result);
    }),
  );
}
