export { startFaultProxy, type FaultProxy, type LossOptions } from './fault-proxy';
export type { ServerRole, TestServer } from './server';
export type { ZooKeeperOptions } from './settings';
export { startZooKeeper, type TestZooKeeper } from './start-zookeeper';
