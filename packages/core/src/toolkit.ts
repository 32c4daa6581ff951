// For those who write a recipe.
export type { Listing } from './node';
export { checkFunction, checkOptions, optionTypes } from './input/options';
export { checkPath, childPath } from './input/path';
export { decodeNode, encodeNode } from './codecs/codec';
export { isPromiseLike } from './promise-like';
export { delayDrain, whenDraining } from './client/term';
export { workRunner, type WorkRunner } from './client/work-runner';
export { report } from './report';
export type { ParentMode } from './session/parents';
export {
  beforeClose,
  catchUp,
  delayClose,
  maxDataBytes,
  newGuid,
  readChildren,
  readData,
  readStat,
  watchConnected,
} from './session/recipe-reads';
export { ridesOutDisconnects } from './session/rides-out-disconnects';
export { createPersistent } from './session/create-persistent';
export { retryIdempotent, tolerate } from './session/requests';
export { childrenUntilChanged, dataUntilChanged, followData, whenDeleted } from './watches/until-changed';
export { createSequential, type SequentialOptions } from './claims/create-sequential';
export { hold } from './claims/hold';
export { identify, type Identity } from './claims/identity';
export { joinNodes } from './claims/join-nodes';
export { ownEphemeral, type EphemeralOptions } from './claims/own-ephemeral';
export { ownSequential, type SequentialNode } from './claims/own-sequential';
export type { OwnedNode } from './claims/owned-node';
export { contendersOf, type Contender } from './claims/sequence';
export { outwaitEphemeral } from './claims/strays';
export { tenures, type HoldOptions, type Tenure } from './claims/tenure';
export { waitInLine, type Blocker, type LineOptions, type Turn } from './claims/waiting-line';

// For those who write a driver.
export type * from './driver';
export { connectionOf } from './session/session';
export { sessionsOf } from './client/create-client';
export { failureOf, type Failure } from './server-codes';
export { StallDetector } from './stall-detector';
export { wireDriver } from './wire/wire-driver';
export { hasMulti, spareBytes } from './session/multi';
export { pauseBefore } from './session/pause';
export { readAll } from './session/read-all';
export { spacedListings } from './watches/shared-watch';
export {
  ServerRotation,
  type Address as ServerAddress,
  type Unresolved as UnresolvedServer,
} from './wire/server-rotation';
