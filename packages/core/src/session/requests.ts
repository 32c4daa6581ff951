import {
  catchError,
  forkJoin,
  identity,
  map,
  mergeMap,
  type MonoTypeOperatorFunction,
  Observable,
  of,
  type OperatorFunction,
  race,
  retry,
  throwError,
} from 'rxjs';
import type { DriverRequest } from '../driver';
import { type ErrorCode, hasCode, isRecoverable, kindOf } from '../errors';
import { childPath } from '../input/path';
import type { Stat } from '../node';
import type { Call, Route } from './channel';
import { refusalError } from './explanations';
import type { Link } from './link';
import { pauseBefore } from './pause';
import { multiOf, provesQuorum, type Refusal, type Request, type Result, type Verb } from './request';

/** Submits `request` once per subscription. `excuse` may take a refusal for an answer, which is then `undefined`. */
function ask<V extends Verb, T>(
  link: Link,
  request: Request<V>,
  route: Route | undefined,
  project: (result: Result<V>, stat?: Stat) => T,
  excuse?: (refusal: Refusal) => boolean,
): Observable<T> {
  return new Observable((subscriber) => {
    const answer = (value: T): void => {
      subscriber.next(value);
      subscriber.complete();
    };
    const call: Call<V> = {
      request,
      route,
      succeed: (result, stat) => answer(project(result, stat)),
      refuse: (refusal) =>
        excuse?.(refusal) ? answer(undefined as T) : subscriber.error(refusalError(request as Request, refusal)),
      fail: (error) => subscriber.error(error),
    };
    link.channel.submit(call);
    return () => link.channel.withdraw(call);
  });
}

/** Sends `request` once per subscription. Unsubscribing withdraws it only if it still waits for the connection. */
export function send<V extends Verb>(link: Link, request: Request<V>, route?: Route): Observable<Result<V>> {
  return ask(link, request, route, (result) => result);
}

/** Like `send`, with the new node's stat if the driver gives it. */
export function createWithStat(
  link: Link,
  request: DriverRequest<'create'>,
): Observable<{ path: string; stat: Stat | undefined }> {
  return ask<'create', { path: string; stat: Stat | undefined }>(link, request, undefined, (path, stat) => ({
    path,
    stat,
  }));
}

/** Sends an idempotent `request` until it is answered, with pauses. A missing node gives `undefined`. */
export function insist<V extends Verb>(link: Link, request: Request<V>): Observable<Result<V> | undefined> {
  return new Observable((subscriber) => {
    let retries = 0;
    const answer = (result: Result<V> | undefined): void => {
      subscriber.next(result);
      subscriber.complete();
    };
    const call: Call<V> = {
      request,
      succeed: answer,
      refuse(refusal) {
        if (refusal.error === 'NO_NODE') answer(undefined);
        else if (kindOf(refusal.error) !== 'recoverable') subscriber.error(refusalError(request as Request, refusal));
        else if (!subscriber.closed)
          subscriber.add(pauseOn(link, ++retries).subscribe(() => link.channel.submit(call)));
      },
      fail: (error) => subscriber.error(error),
    };
    link.channel.submit(call);
    return () => link.channel.withdraw(call);
  });
}

/** A pause that the session's end cuts short, so that the retry fails with all else. */
export function pauseOn(link: Link, retry: number): Observable<unknown> {
  return race(link.ended, pauseBefore(retry));
}

/** Subscribes again after a recoverable error, with pauses from the second time on. Only for what may safely happen twice. */
export function retryIdempotent<T>(): MonoTypeOperatorFunction<T> {
  return retry({
    delay: (error: unknown, count) => (isRecoverable(error) ? pauseBefore(count) : throwError(() => error)),
  });
}

/** Emits `undefined` in place of an error with one of `codes`. */
export function tolerate<T>(...codes: ErrorCode[]): OperatorFunction<T, T | undefined> {
  return catchError((error: unknown) => (hasCode(error, ...codes) ? of(undefined) : throwError(() => error)));
}

/** A child that nobody makes, and that an ephemeral node cannot have. */
const NO_SUCH_CHILD = 'heartbeat-6c1f0e7a9b2d4835';

/**
 * A write that passes the quorum and cannot change anything, fire a watch, or meet a quota or a follower's own check of
 * an ACL: a lone check, or without multi a `set` of a node that does not exist.
 */
function proveQuorum(link: Link, path: string, route?: Route, onMissing?: () => void): Observable<unknown> {
  const request: Request = link.connection.multi
    ? multiOf([{ command: 'check', path, version: -1 }])
    : { command: 'set', path: childPath(path, NO_SUCH_CHILD), data: Buffer.alloc(0), version: -2 };
  return ask<Verb, unknown>(link, request, route, identity, (refusal) => {
    if (refusal.error === 'NO_NODE' && request.command === 'multi') onMissing?.();
    return provesQuorum(request, refusal);
  });
}

/** They take 150 ms in all. After that the lease clock's next beat is as good. */
const HEARTBEAT_RETRIES = 5;

/** Renews the session's leases. It outlasts throttling, but not its connection. */
export function heartbeatOn(link: Link, path: string, onMissing: () => void): Observable<unknown> {
  return proveQuorum(link, path, undefined, onMissing).pipe(
    retry({
      delay: (error: unknown, count) =>
        hasCode(error, 'THROTTLED') && count <= HEARTBEAT_RETRIES ? pauseOn(link, count) : throwError(() => error),
    }),
  );
}

/**
 * Emits once the session's reads show every write that was lost in flight and took effect. `sync` brings a follower up
 * to its leader, but a deposed leader answers it too; a write that is answered proves that there is a quorum behind it.
 */
export function catchUpOn(link: Link, path: string, route?: Route): Observable<void> {
  return forkJoin([send(link, { command: 'sync', path }, route), proveQuorum(link, path, route)]).pipe(
    retry({
      delay: (error: unknown, count) => (isRecoverable(error) ? pauseOn(link, count) : throwError(() => error)),
    }),
    map(() => undefined),
  );
}

/** A node's stat, as the quorum has it. */
export function freshStat(link: Link, path: string): Observable<Stat | undefined> {
  return catchUpOn(link, path).pipe(mergeMap(() => insist(link, { command: 'exists', path, watch: false })));
}
