import { decodeName } from '@rxkeeper/core';
import { contendersOf } from '@rxkeeper/core/toolkit';
import { map } from 'rxjs';
import { z } from 'zod';
import { age, count } from '../output';
import { type Aged, agedOf, type Branch, nameOf, parsed, type View, watchBranches } from './view';

interface Member extends Aged {
  readonly id?: string;
  readonly session?: string;
  readonly node: string;
}

const list = z.array(z.string()).catch([]);
const inOrder = new Intl.Collator('en', { numeric: true });

export const partitionsView: View = (session, path) =>
  watchBranches(session, path, 3).pipe(
    map((top) => {
      const locks = new Map(
        [...(top.get('locks')?.children ?? [])].map(([name, lock]) => [decodeName(name), lineAt(lock)]),
      );
      const listed = [...(top.get('lists')?.children.values() ?? [])].flatMap(({ data }) => list.parse(parsed(data)));
      const locked = [...locks].flatMap(([name, line]) => (line.length > 0 ? name : []));
      const partitions = [...new Set([...listed, ...locked])]
        .sort((a, b) => inOrder.compare(a, b))
        .map((name) => ({ name, owner: locks.get(name)?.[0] ?? null, next: locks.get(name)?.[1] }));
      const members = lineAt(top.get('planner')).map((member) => ({
        ...member,
        owns: partitions.filter(({ owner }) => owner && owner.session === member.session && owner.id === member.id)
          .length,
      }));
      const idle = partitions.filter(({ owner }) => !owner).length;
      return {
        kind: 'partitions',
        facts: { members, partitions },
        summary: `${count(partitions.length, 'partition')} among ${count(members.length, 'member')}, ${idle} without an owner`,
        rows: [
          ...members.map((member) => ['member', nameOf(member), `owns ${member.owns}`, age(member.since)]),
          ...partitions.map(({ name, owner, next }) => [
            'partition',
            name,
            owner ? nameOf(owner) : 'no owner',
            age(owner?.since),
            next ? `moving to ${nameOf(next)}` : '',
          ]),
        ],
      };
    }),
  );

function lineAt(lock: Branch | undefined): Member[] {
  return contendersOf([...(lock?.children.keys() ?? [])]).map(({ name }) => {
    const node = lock!.children.get(name)!;
    return { id: node.data.toString() || undefined, session: node.stat.ephemeralOwner, node: name, ...agedOf(node) };
  });
}
