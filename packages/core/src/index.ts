export {
  hasCode,
  isFatal,
  isRecoverable,
  ZooKeeperError,
  type CheckedError,
  type ErrorCode,
  type ErrorKind,
} from './errors';
export type { Acl, Mode, NodeData, Permission, Stat } from './node';
export type { SaslOptions, TlsOptions } from './driver';
export { decodeName, encodeName } from './input/path';
export type { CreateOptions, DeleteOptions, RxCommands, VersionOptions } from './session/commands';
export type { MultiResults, Operation } from './session/multi';
export type { SessionState } from './session/link';
export { retryOnLoss, type RetryOptions } from './session/retry-on-loss';
export { connect, type Session } from './session/session';
export type { SessionOptions } from './session/session-options';
export type { Client, ClientOptions, ClientState, CloseOptions, ReadyOptions } from './client/client';
export { createClient } from './client/create-client';
export type { UnlessObservable } from './stray-observable';
export { withSession } from './session/with-session';
export { watchChildren } from './watches/watch-children';
export { watchData } from './watches/watch-data';
export { watchExists } from './watches/watch-exists';
export { watchTree, type TreeEvent, type TreeOptions } from './watches/watch-tree';
export { bytes, type Codec } from './codecs/codec';
export { json, type JsonOptions } from './codecs/json';
export type { StandardSchemaV1 } from './codecs/schema';
export { text } from './codecs/text';
export { isHeld } from './claims/is-held';
export type { Claim, Lease } from './claims/lease';
export { whileHeld } from './claims/while-held';
export { withLease, type WaitOptions } from './claims/with-lease';

export * from './deprecated';
