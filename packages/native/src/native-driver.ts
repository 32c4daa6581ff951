import type { Driver } from '@rxkeeper/core/toolkit';
import { type Handle, loadBinding } from './binding';
import { NativeConnection } from './native-connection';

let newHandle: (() => Handle) | undefined;

/**
 * ZooKeeper's C client, through the `zookeeper` addon, which is an optional peer and is loaded by the first session.
 * It has no TLS, SASL, ACL at create or multi, and runs on the main thread only.
 *
 * @example
 * connect({ servers: 'zk1,zk2,zk3', driver: nativeDriver });
 */
export const nativeDriver: Driver = {
  open(options, listener) {
    newHandle ??= loadBinding();
    return new NativeConnection(newHandle, options, listener);
  },
};
