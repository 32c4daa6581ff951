import type { Client, NodeData, Session, SessionOptions } from '@rxkeeper/core';
import type { DriverOperation, DriverRequest } from '@rxkeeper/core/toolkit';

/** How an in-memory ensemble behaves. The defaults suit marble tests. */
export interface EnsembleOptions {
  /** How long each message takes, each way: exactly, or with a `seed` at most. 0 by default. */
  readonly latencyMs?: number;
  /**
   * Leaves to chance what a real ensemble does: latencies, which requests in flight outlive a disconnection, how long
   * ago an idle session last pinged, and the order of children. The same seed gives the same run in virtual time.
   */
  readonly seed?: number;
  /** Makes sessions renew their leases by real heartbeats. Virtual time then runs for as long as a lease is held. */
  readonly heartbeat?: boolean;
  /** How long an emptied container stays: exactly, or with a `seed` at most. 0 by default; may be `Infinity`. */
  readonly containerCheckIntervalMs?: number;
  /** `false` keeps no record for {@link MemoryEnsemble.requests}, for long runs and tests of memory use. */
  readonly recordRequests?: boolean;
  /** Plays a driver with no optional ability: no `multi`, `multiRead`, removal of watches, `tls`, `sasl` or `acl`. */
  readonly basicDriver?: boolean;
  /** The server's `jute.maxbuffer`: a longer request has no effect, and drops the connection. No limit by default. */
  readonly maxRequestBytes?: number;
  /** Refuses a forbidden write, unless it is in a `multi`, without the quorum and ahead of earlier replies. */
  readonly eagerAclCheck?: boolean;
}

/** A request as it travels. The `path` of a `multi` or `multiRead` is that of its first part. */
export type EnsembleRequest =
  | DriverRequest
  | { command: 'multi'; path: string; operations: readonly DriverOperation[] }
  | { command: 'multiRead'; path: string; paths: readonly string[] }
  | { command: 'unwatch'; path: string; kind: 'data' | 'children' };

/** The answers with which a server turns down a request that is in order otherwise. */
export type EnsembleRefusal = 'THROTTLED' | 'QUOTA_EXCEEDED' | 'NO_AUTH';

/** Which requests are refused. */
export interface EnsembleRefusalOptions {
  /** A string matches that path and all below it. */
  readonly path?: string | RegExp;
  /** How many. 1 by default; `Infinity` lasts until `heal`. */
  readonly times?: number;
}

/** Hard limits on a node and all below it. */
export interface EnsembleQuota {
  /** The most nodes, that node included. */
  readonly count?: number;
  /** The most bytes of data. */
  readonly bytes?: number;
}

/** Which request a loss waits for, and what follows it. */
export interface EnsembleLossOptions {
  /** A string matches that path and all below it. */
  readonly path?: string | RegExp;
  /** Whether the session then stays disconnected until `reconnect`. By default it reconnects at once. */
  readonly cut?: boolean;
}

/** A node as the quorum holds it. */
export interface EnsembleNode extends NodeData {
  /** The names of its children, sorted. */
  readonly children: string[];
}

/** A watch that the server holds for a session. `get` and `exists` both set a `data` watch. */
export interface EnsembleWatch {
  /** `data` also stands for a watch on existence. */
  readonly kind: 'data' | 'children';
  /** The full path, chroot included. */
  readonly path: string;
}

/**
 * A ZooKeeper ensemble in this process. Paths are the server's, with any chroot included.
 *
 * A fault takes effect at once or, if it is caused from a callback of the ensemble, when that callback has returned.
 * It does nothing to a session that has ended. Bad arguments throw `INVALID_ARGUMENT`.
 *
 * A client stands for its latest session. A fault that lasts until it is lifted also meets its later sessions.
 */
export interface MemoryEnsemble {
  /** For `connect`, `withSession` and `createClient`. */
  readonly options: SessionOptions;
  /** Opens a session on this ensemble. */
  connect(options?: Partial<SessionOptions>): Session;

  /** Drops the connection and keeps it down until `reconnect`. The session expires if that takes its timeout. */
  disconnect(session: Session | Client): void;
  /** `disconnect`, under the name that the fault proxy has for it. */
  cut(session: Session | Client): void;
  /** Lets the session reach the quorum again after `disconnect`, `blackHole` or `isolate`. */
  reconnect(session: Session | Client): void;
  /** Drops the connection once. The session reconnects by itself. */
  drop(session: Session | Client): void;
  /** Ends the session with `SESSION_EXPIRED`. It is told before anyone sees its ephemeral nodes go. */
  expire(session: Session | Client): void;
  /** The next request, or the next `command`, takes effect. Then the connection drops in place of the reply. */
  loseNextReply(session: Session | Client, command?: string, options?: EnsembleLossOptions): void;
  /** The connection drops in place of the next request, or the next `command`, which has no effect. */
  loseNextRequest(session: Session | Client, command?: string, options?: EnsembleLossOptions): void;
  /** The next request, or the next `command`, fails with `code` and has no effect. Those behind it are served. */
  refuseNext(
    session: Session | Client,
    code: EnsembleRefusal,
    command?: string,
    options?: EnsembleRefusalOptions,
  ): void;
  /** Lets nothing through, and tells neither end. The client notices after 2/3 of the timeout. */
  blackHole(session: Session | Client): void;
  /**
   * Cuts the session's server off from the quorum, which expires the session after its timeout. The server answers
   * reads and `sync` from the state that it had. A write waits, and so does every request after it.
   */
  isolate(session: Session | Client): void;
  /**
   * Makes the session's server learn of each change `ms` late, by default never. It catches up for a `sync` or a write
   * of the session, and then falls behind again.
   */
  lag(session: Session | Client, ms?: number): void;
  /** Adds `ms` to each later message of the session, each way. This alone never ends a connection. */
  delay(session: Session | Client, ms: number): void;
  /** Lifts all of the session's faults, and forgets the losses and refusals that are still to come. */
  heal(session: Session | Client): void;

  /** Sets the sequence number of the next child of `path`. Missing nodes are made, as persistent ones. */
  setSequence(path: string, next: number): void;
  /** Sets the version of the node at `path`, and fires no watch. After 2147483647 comes -2147483648. */
  setVersion(path: string, version: number): void;
  /** Makes a write at or below `path` fail with `QUOTA_EXCEEDED` if it passes a limit. `{}` lifts the limits. */
  setQuota(path: string, quota: EnsembleQuota): void;
  /** Removes every empty container now, even one that has not had a child yet. */
  removeEmptyContainers(): void;

  /** The nodes at and below `path` as indented text; empty if there is no such node. */
  tree(path?: string): string;
  /** The node at `path`, whatever its ACL. */
  node(path: string): EnsembleNode | undefined;
  /** The requests that the session has sent, oldest first, whether or not they arrived: one for each round trip. */
  sent(session: Session | Client): EnsembleRequest[];
  /** The plain commands in {@link MemoryEnsemble.sent}: a `multi` as its writes, a `multiRead` as `get`s. */
  requests(session: Session | Client): DriverRequest[];
  /** The watches that the server holds for the session: none while it is disconnected. */
  watches(session: Session | Client): EnsembleWatch[];
  /** Calls `hook` after each message, timeout and fault, until the returned function is called. */
  afterStep(hook: () => void): () => void;
}
