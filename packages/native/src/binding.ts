import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { ZooKeeperError } from '@rxkeeper/core';

/** A stat as the binding makes it. */
export interface RawStat {
  readonly czxid: number;
  readonly mzxid: number;
  readonly pzxid: number;
  readonly ctime: Date;
  readonly mtime: Date;
  readonly version: number;
  readonly cversion: number;
  readonly aversion: number;
  readonly ephemeralOwner: string;
  readonly dataLength: number;
  readonly numChildren: number;
}

/** What `first` and `second` are depends on the call. */
export type Completion = (code: number, message: string, first?: unknown, second?: unknown) => void;

/**
 * The addon's own object, as far as it is safe to use. A call that returns anything but 0 never completes.
 * Left out on purpose: `a_get_acl`, which crashes the process on any error, and `aw_*`, which leak their callbacks.
 */
export interface Handle {
  readonly state: number;
  readonly timeout: number;
  readonly client_id: string;
  readonly client_password: string;
  emit: (event: string, handle: Handle, detail: unknown) => void;
  init(settings: {
    connect: string;
    timeout: number;
    debug_level: number;
    host_order_deterministic: boolean;
    response_counter_limit: number;
    client_id: string | undefined;
    client_password: string | undefined;
  }): unknown;
  close(): unknown;
  set_servers(servers: string): number;
  add_auth(scheme: string, credential: string, done: Completion): number;
  a_create(path: string, data: Buffer, flags: number, done: Completion): number;
  a_create_ttl(path: string, data: Buffer, flags: number, ttlMs: number, done: Completion): number;
  a_delete_(path: string, version: number, done: Completion): number;
  a_set(path: string, data: Buffer, version: number, done: Completion): number;
  a_get(path: string, watch: boolean, done: Completion): number;
  a_exists(path: string, watch: boolean, done: Completion): number;
  a_get_children2(path: string, watch: boolean, done: Completion): number;
  a_set_acl(
    path: string,
    version: number,
    acl: { scheme: string; auth: string; perm: number }[],
    done: Completion,
  ): number;
  a_sync(path: string, done: Completion): number;
}

/**
 * Loads the addon and returns a maker of handles. The package's JavaScript wrapper is bypassed: it formats the
 * arguments of every call for a log, data and credentials included, even when nothing is logged.
 */
export function loadBinding(): () => Handle {
  // The addon keeps V8 objects in globals: once a second thread has loaded it, the first one crashes the process.
  if (!isMainThread) {
    throw new ZooKeeperError(
      'DRIVER_UNAVAILABLE',
      'The native driver is not safe in a worker thread. Connect from the main thread, or use the default driver.',
    );
  }
  try {
    const Wrapper = createRequire(__filename)('zookeeper') as new () => { native: Handle };
    return () => new Wrapper().native;
  } catch (cause) {
    throw new ZooKeeperError(
      'DRIVER_UNAVAILABLE',
      'The native driver could not load the package "zookeeper". It needs python3, make and a C++ compiler. ' +
        'If it is missing, run "npm install zookeeper@7.3.0". If it was not built, or built for another Node: ' +
        'with npm, run "npm rebuild zookeeper --ignore-scripts=false"; ' +
        'with pnpm, run "pnpm approve-builds", choose zookeeper, and run "pnpm rebuild zookeeper".',
      { cause },
    );
  }
}
