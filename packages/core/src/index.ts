export type * from './driver';
export { hasCode, isFatal, isRecoverable, ZooKeeperError, type ErrorCode, type ErrorKind } from './errors';
export type * from './node';
