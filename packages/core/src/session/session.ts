import {
  catchError,
  distinctUntilChanged,
  EMPTY,
  filter,
  firstValueFrom,
  map,
  type Observable,
  takeUntil,
  throwError,
} from 'rxjs';
import type { DriverConnection } from '../driver';
import { hasCode, isFatal } from '../errors';
import type { Acl, NodeData, Stat } from '../node';
import { commandsOf, type CreateOptions, type DeleteOptions, type RxCommands, type VersionOptions } from './commands';
import { attachLink, Link, linkOf, type SessionState } from './link';
import type { MultiResults, Operation } from './multi';
import { type SessionOptions, settingsOf } from './session-options';

/**
 * One ZooKeeper session, through all its reconnections. It is never replaced: after a fatal error, every command and
 * stream fails with that error. A command waits for the connection and is then sent once.
 */
export interface Session {
  /** The present state, then each change. Errors on a fatal error, but completes on `close()`. */
  readonly state$: Observable<SessionState>;
  /** In hexadecimal, from the first connection on. */
  readonly id: string | undefined;
  /** The same commands as cold Observables. */
  readonly rx: RxCommands;
  /** Resolves with the new node's path, which for a sequential node ends in its number. */
  create(path: string, data?: Buffer | string, options?: CreateOptions): Promise<string>;
  /** Resolves with the node's data and stat, and rejects with `NO_NODE` if it is missing. */
  get(path: string): Promise<NodeData>;
  /** Replaces the node's data, and resolves with its new stat. */
  set(path: string, data: Buffer | string, options?: VersionOptions): Promise<Stat>;
  /** Rejects with `NOT_EMPTY` if the node has children, unless `recursive` is set. */
  delete(path: string, options?: DeleteOptions): Promise<void>;
  /** Resolves with the node's stat, or `undefined` if it is missing. */
  exists(path: string): Promise<Stat | undefined>;
  /** Resolves with the children's names, sorted. */
  children(path: string): Promise<string[]>;
  /** Resolves with the node's ACL, and its stat, whose `aversion` is that ACL's version. */
  getAcl(path: string): Promise<{ acl: Acl[]; stat: Stat }>;
  /** Replaces the ACL of this node alone: its children keep theirs. */
  setAcl(path: string, acl: readonly Acl[], options?: VersionOptions): Promise<void>;
  /** Brings this session's server up to date with the leader. */
  sync(path: string): Promise<void>;
  /**
   * Carries out all the operations or none, and resolves with a result for each. A rejection has the code and the path
   * of the operation that failed.
   */
  multi<const O extends readonly Operation[]>(operations: O): Promise<MultiResults<O>>;
  /**
   * Ends the session: streams that are still subscribed and commands in flight fail with `SESSION_CLOSED`. Waits, for
   * one session timeout at most, for work that a lease retains. May be called twice.
   */
  close(): Promise<void>;
  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Opens a session and returns at once. Prefer `withSession`, which also closes it.
 *
 * @throws `INVALID_ARGUMENT` for a wrong option, `UNIMPLEMENTED` if the driver cannot honour `tls`, `sasl` or `acl`,
 * `DRIVER_UNAVAILABLE` if it cannot be loaded.
 */
export function connect(options: SessionOptions): Session {
  const link = new Link(settingsOf(options));
  const rx = commandsOf(link);
  const close = (): Promise<void> => {
    link.close();
    return firstValueFrom(link.closed);
  };
  const session: Session = {
    state$: statesOf(link),
    get id() {
      return link.id;
    },
    rx,
    create: (path, data, options) => promised(rx.create(path, data, options)),
    get: (path) => promised(rx.get(path)),
    set: (path, data, options) => promised(rx.set(path, data, options)),
    delete: (path, options) => promised(rx.delete(path, options)),
    exists: (path) => promised(rx.exists(path)),
    children: (path) => promised(rx.children(path)),
    getAcl: (path) => promised(rx.getAcl(path)),
    setAcl: (path, acl, options) => promised(rx.setAcl(path, acl, options)),
    sync: (path) => promised(rx.sync(path)),
    multi: (operations) => promised(rx.multi(operations)),
    close,
    [Symbol.asyncDispose]: close,
  };
  attachLink(session, link);
  return session;
}

/** For a driver's author: the connection that its `open` returned for `session`. */
export function connectionOf(session: Session): DriverConnection {
  return linkOf(session).connection;
}

/**
 * An error is made where the answer arrives. Taking its stack again as the promise rejects adds the frames of those who
 * await it. A fatal error is one object for the whole session, and keeps its own.
 */
function promised<T>(command$: Observable<T>): Promise<T> {
  return firstValueFrom(command$).catch(rethrowToCaller);
}

function rethrowToCaller(error: Error): never {
  if (!isFatal(error)) Error.captureStackTrace(error);
  throw error;
}

function statesOf(link: Link): Observable<SessionState> {
  return link.changes.pipe(
    filter(() => !link.fatal),
    map(() => link.state),
    distinctUntilChanged(),
    takeUntil(link.failure$),
    catchError((error: unknown) => (hasCode(error, 'SESSION_CLOSED') ? EMPTY : throwError(() => error))),
  );
}
