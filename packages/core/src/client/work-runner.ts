import { from, Observable, type ObservableInput, tap } from 'rxjs';
import { isPromiseLike } from '../promise-like';
import { Keepers } from '../session/keepers';
import { linkOf } from '../session/link';
import type { Session } from '../session/session';
import { type Term, termOf } from './term';
import type { Work } from './work-context';

/** Calls a user's handler as work of `session`. The result is a promise if the handler's is, and stands in for it. */
export type WorkRunner = <T>(session: Session, handler: () => ObservableInput<T>) => ObservableInput<T>;

// Not in the async context: a reply or a timer can carry that from one stream's code into another's.
let subscribing: Keepers | undefined;

/** The retained work of the client's stream that is being subscribed or torn down at this moment. */
export function subscribingStream(): Keepers | undefined {
  return subscribing;
}

/** Runs `step`, and books to `stream` the work of all operators that it subscribes. */
export function onBehalfOf<T>(stream: Keepers | undefined, step: () => T): T {
  const outer = subscribing;
  subscribing = stream;
  try {
    return step();
  } finally {
    subscribing = outer;
  }
}

/** Books what is left of `retained` to `stream`, or else to the stream that is being torn down, or else to all. */
export function handOver(term: Term, retained: Keepers, stream = subscribing): void {
  retained.none$.subscribe(delayRestart(term, stream));
}

/** Keeps the caller's work on `term` unsettled, and `stream` from starting again, until the result is called, once. */
export function prolongWork(term: Term, stream: Keepers | undefined): () => void {
  const work = term.context.current;
  return work?.term === term ? keep(work, stream) : delayRestart(term, stream);
}

function keep(work: Work, stream: Keepers | undefined): () => void {
  work.unsettled++;
  const letGo = delayRestart(work.term, stream);
  return () => {
    work.unsettled--;
    letGo();
  };
}

/** Keeps `stream` from starting again until the result is called, once. Without one, every stream waits a while. */
function delayRestart(term: Term, stream: Keepers | undefined): () => void {
  if (stream) return stream.add();
  const own = new Keepers();
  const letGo = own.add();
  term.untraced.add(own);
  return () => {
    term.untraced.delete(own);
    letGo();
  };
}

/**
 * For an operator that calls users' handlers; make one runner on each subscription, inside `defer`. On a client's
 * session, a `client.run` inside the handler then gets that session, and the `client.stream` around the operator does
 * not start again before the handler's promise has settled. On any other session, the runner only calls the handler.
 */
export function workRunner(): WorkRunner {
  const stream = subscribing;
  return (session, handler) => {
    const term = termOf(linkOf(session));
    return term ? runAsWork(term, stream, handler) : handler();
  };
}

/** Unlike `joinWork`, it takes no notice of the caller: a stream's values come in whatever context their source has. */
export function runAsWork<T>(
  term: Term,
  stream: Keepers | undefined,
  handler: () => ObservableInput<T>,
): ObservableInput<T> {
  const work: Work = { term, stream, unsettled: 0 };
  const result = perform(work, stream, handler);
  if (isPromiseLike(result)) return result;
  // An Observable that is cut off never counts as settled: a promise inside it may go on, unseen.
  const settle = (): void => void work.unsettled--;
  const result$ = from(result).pipe(tap({ complete: settle, error: settle }));
  return new Observable((subscriber) => {
    work.unsettled++;
    return inside(work, stream, () => result$.subscribe(subscriber));
  });
}

/** Runs `step` until its promise settles, as part of the caller's work on `term`, or else as work of its own. */
export function joinWork<R>(term: Term, stream: Keepers | undefined, step: () => R): R {
  const outer = term.context.current;
  const work = outer?.term === term ? outer : { term, stream, unsettled: 0 };
  return perform(work, stream ?? work.stream, step);
}

function perform<R>(work: Work, stream: Keepers | undefined, step: () => R): R {
  const settle = keep(work, stream);
  let promise: Promise<unknown> | undefined;
  try {
    return inside(work, stream, () => {
      const result = step();
      // A lazy thenable, such as a query builder, runs on each `then`.
      return isPromiseLike(result) ? ((promise = Promise.resolve(result)) as R) : result;
    });
  } finally {
    if (promise) promise.then(settle, settle);
    else settle();
  }
}

function inside<R>(work: Work, stream: Keepers | undefined, step: () => R): R {
  return work.term.context.within(work, () => onBehalfOf(stream, step));
}
