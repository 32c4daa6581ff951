import { watchChildren } from '@rxkeeper/core';
import { childPath } from '@rxkeeper/core/toolkit';
import { queueCounts } from '@rxkeeper/queues';
import { combineLatest, concat, concatMap, defer, map } from 'rxjs';
import { paced, type View } from './view';

export const queueView: View = (session, path) => {
  const counts$ = defer(() => queueCounts(session, path));
  const folders = [path, ...['claims', 'claims/delayed', 'dead'].map((name) => childPath(path, name))];
  const change$ = combineLatest(folders.map((folder) => watchChildren(session, folder))).pipe(paced);
  return concat(counts$, change$.pipe(concatMap(() => counts$))).pipe(
    map((counts) => ({
      kind: 'queue',
      facts: counts,
      summary: `queue, ${counts.ready} ready, ${counts.claimed} claimed, ${counts.delayed} delayed, ${counts.dead} dead`,
    })),
  );
};
