/** How long a node lives, and whether the server appends a sequence number to its name. */
export type Mode = 'persistent' | 'ephemeral' | 'persistent-sequential' | 'ephemeral-sequential' | 'container';

/** A node's metadata, under ZooKeeper's field names. */
export interface Stat {
  readonly czxid: bigint;
  readonly mzxid: bigint;
  readonly pzxid: bigint;
  readonly ctime: Date;
  readonly mtime: Date;
  readonly version: number;
  readonly cversion: number;
  readonly aversion: number;
  /** The id of the session that owns an ephemeral node. */
  readonly ephemeralOwner: string | undefined;
  readonly dataLength: number;
  readonly numChildren: number;
}

/** A node's content at one moment. A node with no data has an empty buffer. */
export interface NodeData {
  readonly data: Buffer;
  readonly stat: Stat;
}

/** The names of a node's children, in no particular order, and its stat at the same moment. */
export interface Listing {
  readonly names: string[];
  readonly stat: Stat;
}

/** What an ACL entry can allow. */
export type Permission = 'read' | 'write' | 'create' | 'delete' | 'admin';

/** One entry of an access control list, such as `{ scheme: 'world', id: 'anyone', permissions: ['read'] }`. */
export interface Acl {
  readonly scheme: string;
  readonly id: string;
  readonly permissions: readonly Permission[];
}
