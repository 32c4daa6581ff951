/** How long a node lives, and whether the server appends a sequence number to its name. */
export type Mode = 'persistent' | 'ephemeral' | 'persistent-sequential' | 'ephemeral-sequential' | 'container';

/** A node's metadata, under ZooKeeper's field names. */
export interface Stat {
  /** The write that created the node. */
  readonly czxid: bigint;
  /** The write that last changed its data. */
  readonly mzxid: bigint;
  /** The write that last added or removed a child. */
  readonly pzxid: bigint;
  /** When it was created, by the leader's clock. */
  readonly ctime: Date;
  /** When its data last changed, by the leader's clock. */
  readonly mtime: Date;
  /** How often its data has changed. It wraps to negative numbers. */
  readonly version: number;
  /** How often a child was added or removed. */
  readonly cversion: number;
  /** How often its ACL has changed. */
  readonly aversion: number;
  /** The id of the session that owns an ephemeral node. */
  readonly ephemeralOwner: string | undefined;
  /** The size of its data, in bytes. */
  readonly dataLength: number;
  /** How many direct children it has. */
  readonly numChildren: number;
}

/** A node's content at one moment. A node with no data has an empty buffer. */
export interface NodeData {
  /** The bytes as they are stored. */
  readonly data: Buffer;
  /** Its `version` makes a later write conditional on this data. */
  readonly stat: Stat;
}

/** The names of a node's children, in no particular order, and its stat at the same moment. */
export interface Listing {
  /** Names only, without the path. */
  readonly names: string[];
  /** That of the parent. */
  readonly stat: Stat;
}

/** What an ACL entry can allow. */
export type Permission = 'read' | 'write' | 'create' | 'delete' | 'admin';

/** One entry of an access control list, such as `{ scheme: 'world', id: 'anyone', permissions: ['read'] }`. */
export interface Acl {
  /** `world`, `auth`, `digest`, `sasl`, `x509` or `ip`. */
  readonly scheme: string;
  /** Who is meant, in the scheme's form: `anyone`, a user's name or a range of addresses. */
  readonly id: string;
  /** `create` and `delete` are rights over the node's children. */
  readonly permissions: readonly Permission[];
}
