import type { ConnectionOptions } from 'node:tls';
import type { ErrorCode } from './errors';
import type { Acl, Listing, Mode, NodeData, Stat } from './node';

/**
 * The seam between a session and a ZooKeeper client. A driver moves requests and events and nothing else: checks,
 * chroot, waiting for the connection, local expiry and leases are the session's.
 *
 * A driver never calls back from within `open`, `send` or `close`, and delivers replies and events in the order in
 * which the server sent them. Optional members are further abilities, which core does without if need be.
 */
export interface Driver {
  /** The session options that it honours. It is never opened for a session that has one of the others. */
  readonly secures?: readonly ('tls' | 'sasl' | 'acl')[];
  /** Starts one ZooKeeper session. Throws `DRIVER_UNAVAILABLE` if the client cannot be loaded. */
  open(options: DriverOptions, listener: DriverListener): DriverConnection;
}

/** The checked options of a session, as far as they concern its driver. */
export interface DriverOptions {
  /** Each is `host:port` or `[address]:port`. */
  readonly servers: readonly string[];
  /** What to ask the server for. */
  readonly sessionTimeoutMs: number;
  /** To be in force before any request, on every connection. */
  readonly auth: readonly { readonly scheme: string; readonly credential: string }[];
  /** The server's limit on a request, as far as the session was told. */
  readonly maxRequestBytes: number;
  /** Present if connections are to be encrypted. */
  readonly tls?: TlsOptions;
  /** To be done before any request, on every connection. */
  readonly sasl?: SaslOptions;
}

/** The settings of `node:tls` that a session takes. The server's certificate and host name are always verified. */
export type TlsOptions = Pick<
  ConnectionOptions,
  | 'ca'
  | 'cert'
  | 'key'
  | 'pfx'
  | 'passphrase'
  | 'servername'
  | 'crl'
  | 'ciphers'
  | 'minVersion'
  | 'maxVersion'
  | 'checkServerIdentity'
>;

/** How a session logs in. `GSSAPI` is Kerberos: it needs the package `kerberos`, and `service` defaults to `zookeeper`. */
export type SaslOptions =
  { mechanism: 'DIGEST-MD5'; username: string; password: string } | { mechanism: 'GSSAPI'; service?: string };

/** Why there is no connection to one server. */
export interface ConnectionFault {
  /** As it stands in {@link DriverOptions.servers}. */
  readonly server: string;
  /** For people, in lower case and without a full stop or a secret, such as `the connection was refused`. */
  readonly reason: string;
}

/** What a driver tells its session. After `ended`, or a call of `close`, the session ignores all of it. */
export interface DriverListener {
  /** On the first connection and each later one. The watches that had not fired are in force again. */
  connected(sessionId: string, negotiatedTimeoutMs: number): void;
  /** Comes before the requests in flight fail. `silentMs` is how long the server is known to have been silent. */
  disconnected(silentMs: number, fault?: ConnectionFault): void;
  /** An attempt to connect has failed, and another will follow. */
  attemptFailed?(fault: ConnectionFault): void;
  /** `fault` says which server ended the session and why, where there is more to tell than the code. */
  ended(code: 'SESSION_EXPIRED' | 'AUTH_FAILED', fault?: ConnectionFault): void;
  /** A watch that a read had set has fired, and is used up. */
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
  /** Like `send`, for writes that take effect all together or not at all. There is at least one. */
  multi?(operations: readonly DriverOperation[], reply: (answer: MultiAnswer) => void): void;
  /**
   * Like `send`, for the data of several nodes at one moment; each read fails alone. It is looked up at each use, and
   * is to be `undefined` while the connected server lacks the ability.
   */
  readonly multiRead?: (paths: readonly string[], reply: (answer: MultiReadAnswer) => void) => void;
  /**
   * Removes a watch, in order with the requests; one that `exists` set counts as `data`. It is not set again on
   * reconnecting. May be used while disconnected. `throttled` is called if the server therefore still has the watch.
   */
  unwatch?(kind: 'data' | 'children', path: string, throttled: () => void): void;
  /**
   * Calls `done`, never from within this call, once the replies and events that have been received are delivered. Only
   * with it does a waiter hold on its predecessor's deletion alone, so their order must be exactly the server's.
   */
  afterReceived?(done: () => void): void;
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
  /** `acl` is given only to a driver that `secures` it. Without one, the node is open to all. */
  create: { args: { data: Buffer; mode: Mode; ttlMs?: number; acl?: readonly Acl[] }; result: string };
  /** A `version` of -1 matches any, here and in `set` and `setAcl`. */
  delete: { args: { version: number }; result: undefined };
  /** Gives the stat after the write. */
  set: { args: { data: Buffer; version: number }; result: Stat };
  /** Sets no watch if the node is missing. */
  get: { args: { watch: boolean }; result: NodeData };
  /** Fails with `NO_NODE` for a missing node, and sets its watch all the same. */
  exists: { args: { watch: boolean }; result: Stat };
  /** Sets no watch if the node is missing. */
  children: { args: { watch: boolean }; result: Listing };
  /** Gives the node's ACL and its stat. */
  getAcl: { args: unknown; result: { acl: Acl[]; stat: Stat } };
  /** `version` is compared with the stat's `aversion`. */
  setAcl: { args: { acl: readonly Acl[]; version: number }; result: undefined };
  /** Answered once the server has caught up with its leader. */
  sync: { args: unknown; result: undefined };
}

/** The name of a request to the server. */
export type Command = keyof DriverCommands;

/** One request to the server. */
export type DriverRequest<C extends Command = Command> = {
  [K in C]: { command: K; path: string } & DriverCommands[K]['args'];
}[C];

/**
 * Takes the result or the error. `detail` replaces the usual explanation in the error's message. With the result of a
 * create, a driver may give the new node's `stat`.
 */
export type DriverReply<C extends Command = Command> = (
  answer:
    { error?: undefined; result: DriverCommands[C]['result']; stat?: Stat } | { error: ErrorCode; detail?: string },
) => void;

/** One part of a multi. A `check` fails unless the node is at that version, and changes nothing. */
export type DriverOperation =
  DriverRequest<'create' | 'set' | 'delete'> | { command: 'check'; path: string; version: number };

/**
 * One result for each operation: a create's path, a set's stat, or `undefined`. `failed` is the index of the operation
 * that the error belongs to, and is absent if the request failed as a whole, which proves no quorum.
 */
export type MultiAnswer =
  { error?: undefined; result: (string | Stat | undefined)[] } | { error: ErrorCode; detail?: string; failed?: number };

/** For each path, the node or why it could not be read. */
export type MultiReadAnswer =
  { error?: undefined; result: (NodeData | ErrorCode)[] } | { error: ErrorCode; detail?: string };
