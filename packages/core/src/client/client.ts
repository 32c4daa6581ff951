import type { Observable, ObservableInput } from 'rxjs';
import type { RetryOptions } from '../session/back-off';
import type { Session } from '../session/session';
import type { SessionOptions } from '../session/session-options';
import type { UnlessObservable } from '../stray-observable';

/** Options of {@link createClient}: those of each session, where `rideOutDisconnects` now defaults to `true`. */
export interface ClientOptions extends SessionOptions {
  /** How it waits before a new session, and before a stream starts again after `LEASE_LOST`. */
  retry?: RetryOptions;
}

/** Where a client stands. It is `connecting` also between sessions, and `closed` from the call of `close()` on. */
export type ClientState = 'connecting' | 'connected' | 'suspended' | 'closed';

/** How long a call waits for a connected session. Once it has one, neither option has any effect. */
export interface ReadyOptions {
  /** Rejects with `CONNECT_TIMEOUT` after this long. Default: the client's `connectTimeoutMs`. */
  connectTimeoutMs?: number;
  /** Rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Options of {@link Client.close}. */
export interface CloseOptions {
  /** How long running calls and queue handlers may take to finish. Default: the session timeout. */
  drainMs?: number;
}

/**
 * A service's way to ZooKeeper: one session at a time, and a new one after each loss. A piece of work lives and dies
 * with one session, which is why the client itself has no commands.
 */
export interface Client {
  /**
   * Waits for a connected session, and calls `work` once with it. If that session dies, the work's requests fail; it is
   * not run again. Inside unsettled work of this client, it gets that work's session at once, even a dead one.
   */
  run<T>(
    work: ((session: Session) => Promise<T> | T) &
      UnlessObservable<T, 'run does not subscribe: use stream, or firstValueFrom'>,
    options?: ReadyOptions,
  ): Promise<T>;
  /**
   * Mirrors what `use` returns for each session in turn, and also starts again after `LEASE_LOST`, each time once the
   * work that it retained has settled. Other errors reach the subscriber. It completes when the client closes.
   */
  stream<T>(
    use: (
      session: Session,
    ) => ObservableInput<T> &
      ({ then?: undefined } | UnlessObservable<T, 'an async callback must not return an Observable'>),
  ): Observable<T>;
  /** Where it stands now. */
  readonly state: ClientState;
  /** The present state, then each change. It completes after `closed`, and never errors. */
  readonly state$: Observable<ClientState>;
  /** Resolves as soon as a session is connected. */
  ready(options?: ReadyOptions): Promise<void>;
  /**
   * Refuses new calls, stops queues from taking items, and lets running calls and handlers finish. Then, or at
   * `drainMs`, signals abort, streams complete and the session is closed, which waits for one session timeout at most
   * for work that ignores its signal. Resolves when the server has been told. May be called again, to cut it short.
   */
  close(options?: CloseOptions): Promise<void>;
  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}
