import type { Acl, Stat } from '@rxkeeper/core';
import type { DriverListener } from '@rxkeeper/core/toolkit';
import { OPEN_TO_ALL } from './access';

/** What ends a node other than a `delete`. A persistent node has none of these. */
export interface Lifetime {
  readonly owner?: string;
  readonly container?: boolean;
  readonly ttlMs?: number;
}

export interface TreeNode {
  readonly lifetime: Lifetime;
  readonly children: Set<string>;
  readonly czxid: number;
  readonly ctime: number;
  data: Buffer;
  acl: readonly Acl[];
  mzxid: number;
  pzxid: number;
  mtime: number;
  version: number;
  aversion: number;
  /** How many children were ever made: the next sequence number. */
  sequence: number;
}

export type Change =
  | { type: 'create'; path: string; data: Buffer; lifetime: Lifetime; acl?: readonly Acl[] }
  | { type: 'delete'; path: string }
  | { type: 'set'; path: string; data: Buffer }
  | { type: 'setAcl'; path: string; acl: readonly Acl[] }
  | { type: 'setSequence'; path: string; sequence: number }
  | { type: 'setVersion'; path: string; version: number };

/** Changes that passed the quorum together, already checked. */
export interface Transaction {
  readonly zxid: number;
  readonly time: number;
  readonly changes: readonly Change[];
}

export type EventType = Parameters<DriverListener['watchFired']>[0];

/** Something that fires the watches on `path`, for sessions that `acl` lets read. */
export interface Trigger {
  readonly type: EventType;
  readonly path: string;
  readonly acl: readonly Acl[];
}

export const LAST_SEQUENCE = 2 ** 31 - 1;

/** The nodes that every server starts with. They cannot be deleted. */
export const BUILT_IN: readonly string[] = ['/', '/zookeeper', '/zookeeper/config', '/zookeeper/quota'];

export const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/')) || '/';
export const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

/** The nodes as one server holds them. */
export class Tree {
  private constructor(
    readonly nodes: Map<string, TreeNode>,
    public zxid: number,
  ) {}

  static initial(): Tree {
    const nodes = new Map(BUILT_IN.map((path) => [path, newNode({ data: Buffer.alloc(0), lifetime: {} }, 0, 0)]));
    for (const path of BUILT_IN.slice(1)) nodes.get(parentOf(path))!.children.add(nameOf(path));
    nodes.get('/zookeeper/config')!.acl = [{ scheme: 'world', id: 'anyone', permissions: ['read'] }];
    return new Tree(nodes, 0);
  }

  copy(): Tree {
    const nodes = new Map<string, TreeNode>();
    for (const [path, node] of this.nodes) nodes.set(path, { ...node, children: new Set(node.children) });
    return new Tree(nodes, this.zxid);
  }

  /** `changed` is called after each change, before the next. */
  apply(transaction: Transaction, changed?: (node: TreeNode | undefined) => void): Trigger[] {
    this.zxid = transaction.zxid;
    return transaction.changes.flatMap((change) => {
      const triggers = this.change(change, transaction);
      changed?.(this.nodes.get(change.path));
      return triggers;
    });
  }

  private change(change: Change, { zxid, time }: Transaction): Trigger[] {
    const { path } = change;
    const parent = this.nodes.get(parentOf(path))!;
    const node = change.type === 'create' ? newNode(change, zxid, time) : this.nodes.get(path)!;
    const withParent = (type: EventType): Trigger[] => [
      { type, path, acl: node.acl },
      { type: 'children', path: parentOf(path), acl: parent.acl },
    ];
    switch (change.type) {
      case 'create':
        this.nodes.set(path, node);
        parent.children.add(nameOf(path));
        // The server takes an overflowed counter for an old one, and then leaves pzxid alone too.
        if (parent.sequence < LAST_SEQUENCE) {
          parent.sequence++;
          parent.pzxid = zxid;
        }
        return withParent('created');
      case 'delete':
        this.nodes.delete(path);
        parent.children.delete(nameOf(path));
        parent.pzxid = zxid;
        return withParent('deleted');
      case 'set':
        node.data = change.data;
        node.mzxid = zxid;
        node.mtime = time;
        node.version = (node.version + 1) | 0;
        return [{ type: 'changed', path, acl: node.acl }];
      case 'setAcl':
        node.acl = change.acl;
        node.aversion++;
        return [];
      case 'setVersion':
        node.version = change.version;
        return [];
      case 'setSequence':
        node.sequence = change.sequence;
        return [];
    }
  }
}

export function statOf(node: TreeNode): Stat {
  return {
    czxid: BigInt(node.czxid),
    mzxid: BigInt(node.mzxid),
    pzxid: BigInt(node.pzxid),
    ctime: new Date(node.ctime),
    mtime: new Date(node.mtime),
    version: node.version,
    cversion: (2 * node.sequence - node.children.size) | 0,
    aversion: node.aversion,
    ephemeralOwner: node.lifetime.owner,
    dataLength: node.data.length,
    numChildren: node.children.size,
  };
}

function newNode(
  { data, lifetime, acl = OPEN_TO_ALL }: Pick<TreeNode, 'data' | 'lifetime'> & Partial<TreeNode>,
  zxid: number,
  time: number,
): TreeNode {
  return {
    lifetime,
    children: new Set(),
    data,
    acl,
    czxid: zxid,
    mzxid: zxid,
    pzxid: zxid,
    ctime: time,
    mtime: time,
    version: 0,
    aversion: 0,
    sequence: 0,
  };
}
