import { auditTime, distinctUntilChanged, first, map, switchMap } from 'rxjs';
import { type Command, JSON_OPTION, WATCH_OPTION } from '../command';
import { watchKind } from '../status/recognise';
import { SETTLE_MS, type Status } from '../status/view';

export const status: Command = {
  summary: 'Say what is there: who holds, waits, leads or owns',
  options: { ...WATCH_OPTION, ...JSON_OPTION },
  prepare: (path, given) => (session) =>
    watchKind(session, path).pipe(
      switchMap((view) => view(session, path)),
      given.has('watch') ? auditTime(SETTLE_MS) : first(),
      distinctUntilChanged((a, b) => a === b, timeless),
      map(({ kind, facts, summary, rows }) => ({ json: { path, kind, ...facts }, title: `${path}: ${summary}`, rows })),
    ),
};

/** Growing older is no change. */
function timeless({ kind, facts }: Status): string {
  return JSON.stringify([kind, facts], (key, value: unknown) => {
    if (key === 'ageMs') return undefined;
    return typeof value === 'bigint' ? String(value) : value;
  });
}
