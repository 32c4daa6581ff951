import { childPath, type Session } from 'rxkeeper';

/** A node's path, its bytes as Latin-1, its mode and its version. Parents come before their children. */
export type StoredNode = [path: string, data: string, mode: 'persistent' | 'ephemeral', version: number];

/** All that is below `folder`. */
export async function dump(session: Session, folder: string): Promise<StoredNode[]> {
  const nodes: StoredNode[] = [];
  for (const name of (await session.children(folder)).sort()) {
    const path = childPath(folder, name);
    const { data, stat } = await session.get(path);
    nodes.push([path, data.toString('latin1'), stat.ephemeralOwner ? 'ephemeral' : 'persistent', stat.version]);
    nodes.push(...(await dump(session, path)));
  }
  return nodes;
}

/** Makes the nodes, and moves each folder's counter past their numbers. `session` owns the ephemeral ones. */
export async function restore(session: Session, nodes: readonly StoredNode[]): Promise<void> {
  for (const [path, data, mode] of nodes) {
    await session.create(path, Buffer.from(data, 'latin1'), { mode });
    const [, folder, sequence] = /^(.*)\/.*(\d{10})$/.exec(path) ?? [];
    for (let last = -1; last < Number(sequence);) {
      const filler = await session.create(`${folder}/filler-`, '', { mode: 'persistent-sequential' });
      await session.delete(filler);
      last = Number(filler.slice(-10));
    }
  }
  for (const [path, data, , version] of nodes) {
    for (let written = 0; written < version; written++) await session.set(path, Buffer.from(data, 'latin1'));
  }
}
