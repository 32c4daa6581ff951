import { isUtf8 } from 'node:buffer';
import { nameOf, type Tree, type TreeNode } from './tree';

const SHOWN_CHARACTERS = 80;

/** The nodes at and below `root`, one to a line and sorted by name. `/zookeeper` appears only when asked for. */
export function outline(tree: Tree, root: string): string {
  const lines: string[] = [];
  const visit = (path: string, indent: string): void => {
    const node = tree.nodes.get(path);
    if (!node) return;
    lines.push(indent + (path === root ? path : nameOf(path)) + describeLifetime(node) + describeData(node.data));
    for (const name of [...node.children].sort()) {
      const child = `${path === '/' ? '' : path}/${name}`;
      if (child !== '/zookeeper') visit(child, `${indent}  `);
    }
  };
  visit(root, '');
  return lines.join('\n');
}

function describeLifetime({ lifetime: { owner, container, ttlMs } }: TreeNode): string {
  if (owner !== undefined) return ` (ephemeral, ${owner})`;
  if (ttlMs !== undefined) return ` (ttl ${ttlMs} ms)`;
  return container ? ' (container)' : '';
}

function describeData(data: Buffer): string {
  if (data.length === 0) return '';
  if (!isUtf8(data)) return ` = ${data.length} bytes`;
  const text = data.toString();
  const shown = ` = ${JSON.stringify(text.slice(0, SHOWN_CHARACTERS))}`;
  return text.length > SHOWN_CHARACTERS ? `${shown}… ${data.length} bytes` : shown;
}
