// The building blocks that the first release had at the root. This list never grows or shrinks.
// Editors heed a tag only on the single name, and there it leaves the toolkit's export unmarked.
export {
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Blocker,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  catchUp,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  checkFunction,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  checkOptions,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  checkPath,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  childPath,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  childrenUntilChanged,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Command,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  connectionOf,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Contender,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  contendersOf,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  createPersistent,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  createSequential,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  dataUntilChanged,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  decodeNode,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Driver,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type DriverCommands,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type DriverConnection,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type DriverListener,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type DriverOptions,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type DriverReply,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type DriverRequest,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  encodeNode,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type EphemeralOptions,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  followData,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  hold,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type HoldOptions,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type LineOptions,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Listing,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  maxDataBytes,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  newGuid,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  optionTypes,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type OwnedNode,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  ownEphemeral,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  ownSequential,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type ParentMode,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  readChildren,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  readData,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  readStat,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  report,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  retryIdempotent,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type SequentialNode,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type SequentialOptions,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Tenure,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  tenures,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  tolerate,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  type Turn,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  waitInLine,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  watchConnected,
  /** @deprecated Import it from `rxkeeper/toolkit`. */
  whenDeleted,
} from './toolkit';
