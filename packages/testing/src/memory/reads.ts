import type { ErrorCode, NodeData } from '@rxkeeper/core';
import { allows, showAcl, type Identity } from './access';
import type { Chance } from './chance';
import type { Answer, Read } from './requests';
import { statOf, type Tree } from './tree';

export function read(tree: Tree, { command, path }: Read, ids: readonly Identity[], chance: Chance): Answer {
  if (command === 'sync') return { result: undefined };
  if (command === 'get') {
    const result = readData(tree, path, ids);
    return typeof result === 'string' ? { error: result } : { result };
  }
  const node = tree.nodes.get(path);
  if (!node) return { error: 'NO_NODE' };
  const allowed = allows(node.acl, 'read', ids) || (command === 'getAcl' && allows(node.acl, 'admin', ids));
  if (!allowed) return { error: 'NO_AUTH' };
  const stat = statOf(node);
  switch (command) {
    case 'exists':
      return { result: stat };
    case 'children':
      return { result: { names: chance.shuffle([...node.children]), stat } };
    case 'getAcl':
      return { result: { acl: showAcl(node.acl, ids), stat } };
  }
}

export function readData(tree: Tree, path: string, ids: readonly Identity[]): NodeData | ErrorCode {
  const node = tree.nodes.get(path);
  if (!node) return 'NO_NODE';
  return allows(node.acl, 'read', ids) ? { data: Buffer.from(node.data), stat: statOf(node) } : 'NO_AUTH';
}
