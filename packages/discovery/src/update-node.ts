import { hasCode, type NodeData, type Session } from '@rxkeeper/core';
import { connectionOf, readData, retryIdempotent, watchConnected } from '@rxkeeper/core/toolkit';
import { catchError, concat, EMPTY, finalize, first, mergeMap, type Observable, of, repeat, take, tap } from 'rxjs';
import { compareAndSet } from './compare-and-set';

/** Makes a node's next data, and the caller's result, of its present data. It may run many times, and may throw. */
export type Step<T> = (data: Buffer | undefined) => { data: Buffer; value: T };

interface Call {
  /** Runs the step, and gives what to tell its caller once the data is stored. */
  readonly step: (data: Buffer | undefined) => { data: Buffer; resolve: () => void };
  readonly reject: (error: unknown) => void;
}

/** For each node that a session is updating, the calls that wait for the next write. */
const waitingCalls = new WeakMap<Session, Map<string, Call[]>>();

/**
 * Applies `step` to the node at `path`, at most once. A session's calls that overlap are applied in their order, each
 * to the data of the one before, and share a write; racing each other, they would cost the square of their number.
 */
export function updateNode<T>(session: Session, path: string, step: Step<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    connectionOf(session); // Refuses what is no session.
    const call: Call = {
      step(before) {
        const { data, value } = step(before);
        return { data, resolve: () => resolve(value) };
      },
      reject,
    };
    const nodes = waitingCalls.get(session) ?? new Map<string, Call[]>();
    const waiting = nodes.get(path) ?? [];
    waiting.push(call);
    if (nodes.has(path)) return;
    waitingCalls.set(session, nodes.set(path, waiting));
    serve(session, path, waiting)
      .pipe(finalize(() => nodes.delete(path)))
      .subscribe();
  });
}

/** Settles calls until none waits. */
function serve(session: Session, path: string, waiting: Call[]): Observable<unknown> {
  // A server that is behind could still show a node that was since made anew, which the version would not reveal.
  return watchConnected(session).pipe(
    first(Boolean),
    mergeMap(() => session.rx.sync(path)),
    retryIdempotent(),
    mergeMap(() => commit(session, path, waiting.splice(0))),
    catchError((error: unknown) => rejectAll(waiting.splice(0), error)),
    repeat({ delay: () => (waiting.length > 0 ? of(0) : EMPTY) }),
  );
}

/** Settles `calls`, and never errors. */
function commit(session: Session, path: string, calls: Call[]): Observable<unknown> {
  return readData(session, path).pipe(
    mergeMap((node) => attempt(session, path, node, calls)),
    repeat(),
    retryIdempotent(),
    take(1),
    catchError((error: unknown) => {
      if (calls.length === 1 || !hasCode(error, 'TOO_LARGE', 'QUOTA_EXCEEDED')) return rejectAll(calls, error);
      // One call's value must not fail the others.
      const halves = [calls.slice(0, calls.length >> 1), calls.slice(calls.length >> 1)];
      return concat(...halves.map((half) => commit(session, path, half)));
    }),
  );
}

/** Emits if it has settled `calls`. A step's refusal waits for the write too, as it may rest on the steps before it. */
function attempt(session: Session, path: string, node: NodeData | undefined, calls: Call[]): Observable<unknown> {
  let data: Buffer | undefined;
  const outcomes = calls.map(({ step, reject }): ((verdict: 'written' | { unknown: unknown }) => void) => {
    try {
      const next = step(data ?? node?.data);
      data = next.data;
      return (verdict) => (verdict === 'written' ? next.resolve() : reject(verdict.unknown));
    } catch (error) {
      return () => reject(error);
    }
  });
  return (data ? compareAndSet(session, path, node, data) : of('written' as const)).pipe(
    tap((verdict) => outcomes.forEach((settle) => settle(verdict))),
  );
}

function rejectAll(calls: Call[], error: unknown): Observable<never> {
  for (const { reject } of calls) reject(error);
  return EMPTY;
}
