import {
  catchError,
  forkJoin,
  map,
  mergeMap,
  type MonoTypeOperatorFunction,
  Observable,
  of,
  type OperatorFunction,
  retry,
  throwError,
} from 'rxjs';
import type { Command, DriverRequest } from '../driver';
import { type ErrorCode, hasCode, isRecoverable, kindOf } from '../errors';
import type { Stat } from '../node';
import type { Call, Result } from './channel';
import { requestError } from './explanations';
import { heartbeatOn, type Link } from './link';

/** Sends `request` once per subscription. Unsubscribing withdraws it only if it still waits for the connection. */
export function send<C extends Command>(
  link: Link,
  request: DriverRequest<C>,
  unrooted = false,
): Observable<Result<C>> {
  return new Observable((subscriber) => {
    const call: Call<C> = {
      request,
      unrooted,
      succeed(result) {
        subscriber.next(result);
        subscriber.complete();
      },
      refuse: (code, detail) => subscriber.error(requestError(request as DriverRequest, code, detail)),
      fail: (error) => subscriber.error(error),
    };
    link.channel.submit(call);
    return () => link.channel.withdraw(call);
  });
}

/** Sends an idempotent `request` until it is answered. A missing node gives `undefined`. */
export function insist<C extends Command>(link: Link, request: DriverRequest<C>): Observable<Result<C> | undefined> {
  return new Observable((subscriber) => {
    const answer = (result: Result<C> | undefined): void => {
      subscriber.next(result);
      subscriber.complete();
    };
    const call: Call<C> = {
      request,
      succeed: answer,
      refuse(code, detail) {
        if (code === 'NO_NODE') answer(undefined);
        else if (kindOf(code) !== 'recoverable') subscriber.error(requestError(request as DriverRequest, code, detail));
        else if (!subscriber.closed) link.channel.submit(call);
      },
      fail: (error) => subscriber.error(error),
    };
    link.channel.submit(call);
    return () => link.channel.withdraw(call);
  });
}

/** Subscribes again after a recoverable error. Only for what may safely happen twice. */
export function retryIdempotent<T>(): MonoTypeOperatorFunction<T> {
  return retry({ delay: (error: unknown) => (isRecoverable(error) ? of(0) : throwError(() => error)) });
}

/** Emits `undefined` in place of an error with one of `codes`. */
export function tolerate<T>(...codes: ErrorCode[]): OperatorFunction<T, T | undefined> {
  return catchError((error: unknown) => (hasCode(error, ...codes) ? of(undefined) : throwError(() => error)));
}

/**
 * Emits once the session's reads show every write that was lost in flight and took effect. `sync` brings a follower up
 * to its leader, but a deposed leader answers it too; a write that is answered proves that there is a quorum behind it.
 */
export function catchUpOn(link: Link, path: string): Observable<void> {
  const proof$ = send(link, heartbeatOn(path)).pipe(tolerate('BAD_VERSION', 'NO_NODE', 'NO_AUTH'));
  return forkJoin([send(link, { command: 'sync', path }), proof$]).pipe(
    retryIdempotent(),
    map(() => undefined),
  );
}

/** A node's stat, as the quorum has it. */
export function freshStat(link: Link, path: string): Observable<Stat | undefined> {
  return catchUpOn(link, path).pipe(mergeMap(() => insist(link, { command: 'exists', path, watch: false })));
}
