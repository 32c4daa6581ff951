import { decodeName, encodeName } from '@rxkeeper/core';
import { map } from 'rxjs';
import { z } from 'zod';
import { age, count } from '../output';
import { agedOf, parsed, type View, watchBranches } from './view';

const side = z.enum(['commit', 'abort']);
const header = z.object({
  guid: z.string(),
  sites: z.array(z.string()),
  decision: z.object({ outcome: side, reason: z.string().optional() }).optional(),
});
const ballot = z.object({ vote: side });

/** The first line of a transaction's node, or `undefined` if `data` is something else. */
export function headerOf(data: Buffer): z.infer<typeof header> | undefined {
  return header.safeParse(parsed(data.subarray(0, Math.max(0, data.indexOf('\n'))))).data;
}

export const transactionsView: View = (session, path) =>
  watchBranches(session, path, 2).pipe(
    map((top) => {
      const oldestFirst = [...top].sort(([, a], [, b]) => Number(a.stat.czxid - b.stat.czxid));
      const transactions = oldestFirst.flatMap(([name, node]) => {
        const record = headerOf(node.data);
        if (!record) return [];
        const sites = record.sites.map((site) => ({
          name: site,
          present: node.children.has(`site-${encodeName(site)}`),
          vote: ballot.safeParse(parsed(node.children.get(`vote-${encodeName(site)}`)?.data)).data?.vote ?? null,
        }));
        const coordinated = top.get('coordinators')?.children.has(name) ?? false;
        return { id: decodeName(name), ...agedOf(node), decision: record.decision ?? null, coordinated, sites };
      });
      return {
        kind: 'transactions',
        facts: { transactions },
        summary: count(transactions.length, 'open transaction'),
        rows: transactions.map(({ id, since, decision, coordinated, sites }) => [
          id,
          age(since),
          decision ? `decided: ${decision.outcome}` : coordinated ? 'undecided' : 'undecided, no coordinator',
          sites
            .map(({ name, vote, present }) => `${name}: ${vote ?? 'no vote'}${present ? '' : ' (absent)'}`)
            .join(', '),
          decision?.reason ?? '',
        ]),
      };
    }),
  );
