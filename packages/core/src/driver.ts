import type { ErrorCode } from './errors';
import type { Acl, Listing, Mode, NodeData, Stat } from './node';

/**
 * The seam between a session and a ZooKeeper client. A driver moves requests and events and nothing else: checks,
 * chroot, waiting for the connection, local expiry and leases are the session's.
 *
 * A driver never calls back from within `open`, `send` or `close`, and delivers replies and events in the order in
 * which the server sent them. New abilities (multi, persistent watches, TLS) arrive as optional members.
 */
export interface Driver {
  /** Starts one ZooKeeper session. Throws `DRIVER_UNAVAILABLE` if the client cannot be loaded. */
  open(options: DriverOptions, listener: DriverListener): DriverConnection;
}

/** The checked options of a session, as far as they concern its driver. */
export interface DriverOptions {
  /** Each is `host:port` or `[address]:port`. */
  readonly servers: readonly string[];
  readonly sessionTimeoutMs: number;
  /** To be in force before any request, on every connection. */
  readonly auth: readonly { readonly scheme: string; readonly credential: string }[];
  readonly maxRequestBytes: number;
}

/** What a driver tells its session. After `ended`, or a call of `close`, the session ignores all of it. */
export interface DriverListener {
  /** On the first connection and each later one. The watches that had not fired are in force again. */
  connected(sessionId: string, negotiatedTimeoutMs: number): void;
  /** Comes before the requests in flight fail. `silentMs` is how long the server is known to have been silent. */
  disconnected(silentMs: number): void;
  ended(code: 'SESSION_EXPIRED' | 'AUTH_FAILED'): void;
  watchFired(type: 'created' | 'changed' | 'deleted' | 'children', path: string): void;
  /**
   * For a driver that is its own server: says, before `connected` and on each change, whether it knows the session to
   * be safe from expiry. While it does, leases run without heartbeats or timers.
   */
  vouched(healthy: boolean): void;
}

/** A driver's side of one session, through all its reconnections. */
export interface DriverConnection {
  /** Sends `request` once and calls `reply` once, unless the session ends first. Used only while connected. */
  send<C extends Command>(request: DriverRequest<C>, reply: DriverReply<C>): void;
  /** Ends the session, on the server too if connected, and frees all resources. Called once, also after `ended`. */
  close(done: () => void): void;
  /** Milliseconds on a monotonic clock. */
  now(): number;
  /**
   * When, by `now`, the process last woke from a stall that may have left the server without a sign of life for
   * half the timeout. It is already up to date in the code that runs first after the stall.
   */
  lastStall?(): number | undefined;
  /** A source of UUIDs other than `crypto.randomUUID`, for repeatable runs. */
  guid?(): string;
}

/** Each command's arguments and result. Paths are the server's, chroot included. A version of -1 matches any. */
export interface DriverCommands {
  create: { args: { data: Buffer; mode: Mode; ttlMs?: number }; result: string };
  delete: { args: { version: number }; result: undefined };
  set: { args: { data: Buffer; version: number }; result: Stat };
  get: { args: { watch: boolean }; result: NodeData };
  /** Fails with `NO_NODE` for a missing node, and sets its watch all the same. */
  exists: { args: { watch: boolean }; result: Stat };
  children: { args: { watch: boolean }; result: Listing };
  getAcl: { args: unknown; result: { acl: Acl[]; stat: Stat } };
  setAcl: { args: { acl: readonly Acl[]; version: number }; result: undefined };
  sync: { args: unknown; result: undefined };
}

/** The name of a request to the server. */
export type Command = keyof DriverCommands;

/** One request to the server. */
export type DriverRequest<C extends Command = Command> = {
  [K in C]: { command: K; path: string } & DriverCommands[K]['args'];
}[C];

/** Takes the result or the error. `detail` replaces the usual explanation in the error's message. */
export type DriverReply<C extends Command = Command> = (
  answer: { error?: undefined; result: DriverCommands[C]['result'] } | { error: ErrorCode; detail?: string },
) => void;
