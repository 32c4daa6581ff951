export { startFaultProxy, type FaultProxy, type LossOptions, type ProxyCommand } from './fault-proxy';
export type { ServerRole, TestServer } from './server';
export type { ZooKeeperOptions } from './settings';
export { startZooKeeper, type TestZooKeeper } from './start-zookeeper';
