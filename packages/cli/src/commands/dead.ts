import type { Session } from '@rxkeeper/core';
import { readStat } from '@rxkeeper/core/toolkit';
import { type DeadItem, deadItems } from '@rxkeeper/queues';
import { map, mergeMap, type Observable } from 'rxjs';
import { type Command, JSON_OPTION } from '../command';
import { Failure } from '../failure';
import { age, count, dataField, preview } from '../output';

export const dead: Command = {
  summary: "List a queue's dead items, with their reasons",
  options: JSON_OPTION,
  prepare: (path) => (session) =>
    deadOf(session, path).pipe(
      map((items) => ({
        json: { path, items: items.map(({ data, ...item }) => ({ ...item, ...dataField(data) })) },
        title: `${path}: ${count(items.length, 'dead item')}`,
        rows: items.map(({ id, diedAt, attempts, reason = 'no reason recorded', data }) => [
          id,
          `${age(diedAt)} ago`,
          attempts === undefined ? '' : count(attempts, 'attempt'),
          reason,
          preview(data),
        ]),
      })),
    ),
};

/** A queue's folder is persistent, so a missing one is a mistyped path rather than a queue without dead items. */
export function deadOf(session: Session, path: string): Observable<DeadItem[]> {
  return readStat(session, path).pipe(
    mergeMap((stat) => {
      if (!stat) throw new Failure(`There is no queue at ${path}: the node does not exist.`);
      return deadItems(session, path);
    }),
  );
}
