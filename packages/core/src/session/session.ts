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
import { hasCode } from '../errors';
import type { Acl, NodeData, Stat } from '../node';
import { commandsOf, type CreateOptions, type DeleteOptions, type RxCommands, type VersionOptions } from './commands';
import { attachLink, Link, linkOf, type SessionState } from './link';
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
  get(path: string): Promise<NodeData>;
  set(path: string, data: Buffer | string, options?: VersionOptions): Promise<Stat>;
  delete(path: string, options?: DeleteOptions): Promise<void>;
  exists(path: string): Promise<Stat | undefined>;
  /** Resolves with the children's names, sorted. */
  children(path: string): Promise<string[]>;
  getAcl(path: string): Promise<{ acl: Acl[]; stat: Stat }>;
  setAcl(path: string, acl: readonly Acl[], options?: VersionOptions): Promise<void>;
  /** Brings this session's server up to date with the leader. */
  sync(path: string): Promise<void>;
  /**
   * Ends the session: streams that are still subscribed and commands in flight fail with `SESSION_CLOSED`. Waits, for
   * one session timeout at most, for work that a lease retains. May be called twice.
   */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Opens a session and returns at once. Prefer `withSession`, which also closes it.
 *
 * @throws `INVALID_ARGUMENT` for a wrong option, `DRIVER_UNAVAILABLE` if the native addon is not built.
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
    create: (path, data, options) => firstValueFrom(rx.create(path, data, options)),
    get: (path) => firstValueFrom(rx.get(path)),
    set: (path, data, options) => firstValueFrom(rx.set(path, data, options)),
    delete: (path, options) => firstValueFrom(rx.delete(path, options)),
    exists: (path) => firstValueFrom(rx.exists(path)),
    children: (path) => firstValueFrom(rx.children(path)),
    getAcl: (path) => firstValueFrom(rx.getAcl(path)),
    setAcl: (path, acl, options) => firstValueFrom(rx.setAcl(path, acl, options)),
    sync: (path) => firstValueFrom(rx.sync(path)),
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

function statesOf(link: Link): Observable<SessionState> {
  return link.changes.pipe(
    filter(() => !link.fatal),
    map(() => link.state),
    distinctUntilChanged(),
    takeUntil(link.failure$),
    catchError((error: unknown) => (hasCode(error, 'SESSION_CLOSED') ? EMPTY : throwError(() => error))),
  );
}
