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

/** The retained work of the client's stream that is being subscribed at this moment. */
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

/** Keeps `stream` from starting again until the result is called, once. Without one, that holds for every stream. */
export function delayRestart(term: Term, stream: Keepers | undefined): () => void {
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

export function runAsWork<T>(
  term: Term,
  stream: Keepers | undefined,
  handler: () => ObservableInput<T>,
): ObservableInput<T> {
  const work: Work = { term, unsettled: 1 };
  const inside = <R>(step: () => R): R => term.context.within(work, () => onBehalfOf(stream, step));
  const result = inside(handler);
  if (isPromiseLike<T>(result)) {
    const letGo = delayRestart(term, stream);
    const promise = inside(() => Promise.resolve(result));
    const settle = (): void => {
      work.unsettled--;
      letGo();
    };
    promise.then(settle, settle);
    return promise;
  }
  // An Observable that is cut off never counts as settled: a promise inside it may go on, unseen.
  const settle = (): void => void work.unsettled--;
  const result$ = from(result).pipe(tap({ complete: settle, error: settle }));
  return new Observable((subscriber) => inside(() => result$.subscribe(subscriber)));
}
