import { isObservable, type Observable, type ObservableInput } from 'rxjs';
import { ZooKeeperError } from './errors';
import { isPromiseLike } from './promise-like';
import { report } from './report';

/**
 * `unknown`, or the type `Cure` if `T` is an Observable. A `T` that is itself a type parameter passes, so that callers
 * can write generic wrappers: TypeScript takes `{}` for any `Partial` that it cannot work out yet.
 */
export type UnlessObservable<T, Cure extends string> = [Record<never, never>, T] extends [
  Partial<[T] extends [never] ? object : T extends Observable<unknown> ? string : object>,
  unknown,
]
  ? unknown
  : Cure;

/** Returns the result of `owner`'s work, with a warning if it is an Observable, which nobody will subscribe. */
export function checkResult<T>(owner: string, result: T, cure: string): T {
  if (isObservable(result)) {
    const message = `The callback of ${owner} returned an Observable, which is never subscribed and so does nothing.`;
    report(new ZooKeeperError('INVALID_ARGUMENT', `${message} ${cure}`));
  }
  return result;
}

/** Returns what `owner`'s callback did, with a warning if that turns out to be a promise of an Observable. */
export function checkSource<T>(owner: string, source: ObservableInput<T>): ObservableInput<T> {
  if (!isPromiseLike<T>(source)) return source;
  const cure = 'It is async: write from(promise).pipe(switchMap(() => observable)) in a plain function.';
  return Promise.resolve(source).then((result) => checkResult(owner, result, cure));
}
