import type { ErrorCode } from '@rxkeeper/core';
import type { DriverOperation, DriverRequest } from '@rxkeeper/core/toolkit';
import { allows, OPEN_TO_ALL, resolveAcl, type Identity } from './access';
import type { Quotas } from './quotas';
import { BUILT_IN, LAST_SEQUENCE, parentOf, type Change, type Tree, type TreeNode } from './tree';

/** Who asks. */
export interface Caller {
  readonly id: string;
  readonly ids: readonly Identity[];
}

export type Operation = DriverOperation | DriverRequest<'setAcl'>;

/** As much of a node as decides whether a write is accepted. */
type Sketch = Pick<TreeNode, 'lifetime' | 'data' | 'acl' | 'version' | 'aversion' | 'sequence'> & { children: number };

/** A transaction in the making. Each operation sees those before it, while the tree stays as it is. */
export class Draft {
  readonly changes: Change[] = [];
  private readonly touched = new Map<string, Sketch | undefined>();

  constructor(
    private readonly tree: Tree,
    private readonly quotas: Quotas,
    private readonly caller: Caller,
  ) {}

  /** Adds the change that `operation` makes, or says why it makes none. Of several errors, the server's choice. */
  add(operation: Operation): ErrorCode | undefined {
    if (operation.command === 'create') return this.create(operation);
    const { path, version } = operation;
    const { ids } = this.caller;
    const node = this.node(path);
    const differs = (actual: number): boolean => version !== -1 && version !== actual;
    switch (operation.command) {
      case 'delete': {
        if (BUILT_IN.includes(path)) return 'INVALID_ARGUMENT';
        const parent = this.node(parentOf(path));
        if (parent && !allows(parent.acl, 'delete', ids)) return 'NO_AUTH';
        if (!node || !parent) return 'NO_NODE';
        if (differs(node.version)) return 'BAD_VERSION';
        if (node.children > 0) return 'NOT_EMPTY';
        parent.children--;
        this.touched.set(path, undefined);
        return void this.changes.push({ type: 'delete', path });
      }
      case 'set':
        if (!node) return 'NO_NODE';
        if (!allows(node.acl, 'write', ids)) return 'NO_AUTH';
        if (this.quotas.refuse(path, 0, operation.data.length - node.data.length)) return 'QUOTA_EXCEEDED';
        if (differs(node.version)) return 'BAD_VERSION';
        node.version = (node.version + 1) | 0;
        node.data = operation.data;
        return void this.changes.push({ type: 'set', path, data: operation.data });
      case 'check':
        if (!node) return 'NO_NODE';
        if (!allows(node.acl, 'read', ids)) return 'NO_AUTH';
        return differs(node.version) ? 'BAD_VERSION' : undefined;
      case 'setAcl': {
        const acl = resolveAcl(operation.acl, ids);
        if (!acl) return 'INVALID_ACL';
        if (!node) return 'NO_NODE';
        if (!allows(node.acl, 'admin', ids)) return 'NO_AUTH';
        return differs(node.aversion) ? 'BAD_VERSION' : void this.changes.push({ type: 'setAcl', path, acl });
      }
    }
  }

  private create(request: DriverRequest<'create'>): ErrorCode | undefined {
    const { mode, data, ttlMs } = request;
    const { id, ids } = this.caller;
    const acl = request.acl ? resolveAcl(request.acl, ids) : OPEN_TO_ALL;
    if (!acl) return 'INVALID_ACL';
    const parent = this.node(parentOf(request.path));
    if (!parent) return 'NO_NODE';
    if (!allows(parent.acl, 'create', ids)) return 'NO_AUTH';
    const path = mode.endsWith('sequential') ? request.path + suffix(parent.sequence) : request.path;
    if (this.node(path)) return 'NODE_EXISTS';
    if (parent.lifetime.owner !== undefined) return 'NO_CHILDREN_FOR_EPHEMERALS';
    if (this.quotas.refuse(path, 1, data.length)) return 'QUOTA_EXCEEDED';
    const lifetime = mode.startsWith('ephemeral') ? { owner: id } : { container: mode === 'container', ttlMs };
    parent.children++;
    if (parent.sequence < LAST_SEQUENCE) parent.sequence++;
    this.touched.set(path, { lifetime, data, acl, version: 0, aversion: 0, sequence: 0, children: 0 });
    return void this.changes.push({ type: 'create', path, data, lifetime, acl });
  }

  private node(path: string): Sketch | undefined {
    if (!this.touched.has(path)) {
      const node = this.tree.nodes.get(path);
      this.touched.set(path, node && { ...node, children: node.children.size });
    }
    return this.touched.get(path);
  }
}

/** Java's `%010d`, whose width includes the sign. */
function suffix(sequence: number): string {
  return sequence < 0 ? `-${String(-sequence).padStart(9, '0')}` : String(sequence).padStart(10, '0');
}
