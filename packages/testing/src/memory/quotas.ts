import type { EnsembleQuota } from './memory-ensemble';
import { parentOf, type Tree } from './tree';

/** Hard limits on subtrees. */
export class Quotas {
  readonly limits = new Map<string, EnsembleQuota>();

  constructor(private readonly tree: Tree) {}

  /**
   * Whether a write to `path` that adds so many nodes and bytes is refused. As on a server, only the nearest quota
   * counts, a write that frees too little is refused too, and the parts of a multi are not added up.
   */
  refuse(path: string, nodes: number, bytes: number): boolean {
    if (this.limits.size === 0) return false;
    let root = path;
    while (!this.limits.has(root) && root !== '/') root = parentOf(root);
    const limit = this.limits.get(root);
    if (!limit) return false;
    const after = { count: nodes, bytes };
    for (const [each, { data }] of this.tree.nodes) {
      if (each !== root && !each.startsWith(`${root}/`)) continue;
      after.count++;
      after.bytes += data.length;
    }
    return (
      (nodes !== 0 && after.count > (limit.count ?? Infinity)) ||
      (bytes !== 0 && after.bytes > (limit.bytes ?? Infinity))
    );
  }
}
