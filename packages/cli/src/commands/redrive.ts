import { redrive as sendBack } from '@rxkeeper/queues';
import { mergeMap } from 'rxjs';
import { type Command, JSON_OPTION } from '../command';
import { Failure } from '../failure';
import { count } from '../output';
import { deadOf } from './dead';

export const redrive: Command = {
  operands: '[ID...]',
  summary: 'Send dead items back to their queue: those named, or all',
  options: JSON_OPTION,
  prepare: (path, _given, ids) => (session) =>
    deadOf(session, path).pipe(
      mergeMap(async (items) => {
        const dead = new Set(items.map(({ id }) => id));
        const unknown = ids.filter((id) => !dead.has(id)).map((id) => `"${id}"`);
        if (unknown.length > 0)
          throw new Failure(`${path} has no dead item ${unknown.join(' or ')}, so none was moved.`);
        const moved = await sendBack(session, path, { ids: ids.length > 0 ? ids : undefined });
        return { json: { path, moved }, title: `${path}: sent ${count(moved, 'item')} back` };
      }),
    ),
};
