// For applications.
export { isFatal, isRecoverable, ZooKeeperError, type ErrorCode, type ErrorKind } from './errors';
export type { Acl, Mode, NodeData, Permission, Stat } from './node';
export type { SaslOptions, TlsOptions } from './driver';
export { decodeName, encodeName } from './input/path';
export type { CreateOptions, DeleteOptions, RxCommands, VersionOptions } from './session/commands';
export type { SessionState } from './session/link';
export { retryOnLoss, type RetryOptions } from './session/retry-on-loss';
export { connect, type Session } from './session/session';
export type { SessionOptions } from './session/session-options';
export { withSession } from './session/with-session';
export { watchChildren } from './watches/watch-children';
export { watchData } from './watches/watch-data';
export { watchExists } from './watches/watch-exists';
export { watchTree, type TreeEvent, type TreeOptions } from './watches/watch-tree';
export { bytes, type Codec } from './codecs/codec';
export { json } from './codecs/json';
export { text } from './codecs/text';
export { isHeld } from './claims/is-held';
export type { Claim, Lease } from './claims/lease';
export { whileHeld } from './claims/while-held';
export { withLease, type WaitOptions } from './claims/with-lease';

// For those who write a recipe.
export { hasCode } from './errors';
export type { Listing } from './node';
export { checkFunction, checkOptions, optionTypes } from './input/options';
export { checkPath, childPath } from './input/path';
export { decodeNode, encodeNode } from './codecs/codec';
export { report } from './report';
export type { ParentMode } from './session/parents';
export {
  catchUp,
  maxDataBytes,
  newGuid,
  readChildren,
  readData,
  readStat,
  watchConnected,
} from './session/recipe-reads';
export { createPersistent } from './session/create-persistent';
export { retryIdempotent, tolerate } from './session/requests';
export { childrenUntilChanged, dataUntilChanged, followData, whenDeleted } from './watches/until-changed';
export { createSequential, type SequentialOptions } from './claims/create-sequential';
export { hold } from './claims/hold';
export { ownEphemeral, type EphemeralOptions } from './claims/own-ephemeral';
export { ownSequential, type SequentialNode } from './claims/own-sequential';
export type { OwnedNode } from './claims/owned-node';
export { contendersOf, type Contender } from './claims/sequence';
export { tenures, type HoldOptions, type Tenure } from './claims/tenure';
export { waitInLine, type Blocker, type LineOptions, type Turn } from './claims/waiting-line';

// For those who write a driver.
export type {
  Command,
  Driver,
  DriverCommands,
  DriverConnection,
  DriverListener,
  DriverOptions,
  DriverReply,
  DriverRequest,
} from './driver';
export { connectionOf } from './session/session';
