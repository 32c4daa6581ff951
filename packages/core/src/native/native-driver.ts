import type { Driver } from '../driver';
import { type Handle, loadBinding } from './binding';
import { NativeConnection } from './native-connection';

let newHandle: (() => Handle) | undefined;

/** The default driver: ZooKeeper's C client, through the `zookeeper` addon, which it loads on first use. */
export const nativeDriver: Driver = {
  open(options, listener) {
    newHandle ??= loadBinding();
    return new NativeConnection(newHandle, options, listener);
  },
};
