import { type NodeData, ZooKeeperError } from '@rxkeeper/core';
import { type Contender, dataUntilChanged, hasMulti, report, retryIdempotent, tolerate } from '@rxkeeper/core/toolkit';
import { concatWith, ignoreElements, map, mergeMap, NEVER, type Observable, repeat, switchMap, take } from 'rxjs';
import type { Party } from './party';
import { nextMove, NO_ROUND, readRoundEnd, writeRoundEnd } from './rounds';

/**
 * Emits the parties of the round that `party` is in, once that has opened, and completes. It watches the folder's data
 * and not its children, so an arrival wakes nobody.
 */
export function enterRound(party: Party, parties: number): Observable<Contender[]> {
  return dataUntilChanged(party.session, party.folder).pipe(
    repeat(),
    switchMap((folder) => {
      if (!folder) throw party.lost();
      const end = readRoundEnd(folder);
      if (end === undefined) return clear(party, folder);
      if (end < party.node.sequence) return helpOpen(party, folder, end, parties);
      return party.listWithSelf().pipe(map((line) => line.filter(({ sequence }) => sequence <= end)));
    }),
    take(1),
  );
}

/** Lasts until the folder's data changes. After a lost reply it starts at the listing, as the folder may be another. */
function helpOpen(party: Party, folder: NodeData, end: number, parties: number): Observable<never> {
  return party.listWithSelf().pipe(
    mergeMap((line) => {
      const move = nextMove(line, party.node, end, parties);
      if (move.type === 'rest') return NEVER;
      return move.type === 'outwait'
        ? party.whenGone(move.party)
        : write(party, folder, move.end).pipe(concatWith(NEVER));
    }),
    retryIdempotent(),
    repeat(),
    ignoreElements(),
  );
}

/** Data that is only passed over could come to look like a round's end, once the folder has given out that number. */
function clear(party: Party, folder: NodeData): Observable<never> {
  const found = JSON.stringify(folder.data.toString('utf8', 0, 200));
  const message = `The data of ${party.folder} is invalid: ${found} is not the end of a round, and is being cleared. Give the double barrier a path of its own.`;
  report(new ZooKeeperError('INVALID_DATA', message, { path: party.folder }), party.onInvalid);
  return party.listWithSelf().pipe(
    mergeMap(() => write(party, folder, NO_ROUND)),
    retryIdempotent(),
    ignoreElements(),
  );
}

/** Whether it succeeds or another's write came first, the watch on the folder fires. */
function write({ session, folder: path }: Party, { stat }: NodeData, end: number): Observable<unknown> {
  const data = writeRoundEnd(end);
  // To the server, version -1 means any. Only a write at -1 leads to 0, though.
  if (stat.version === -1 && !hasMulti(session)) {
    const message = `The version of ${path} has wrapped to -1, which this driver cannot compare. Once it is empty, delete it.`;
    throw new ZooKeeperError('BAD_VERSION', message, { path });
  }
  const write$: Observable<unknown> =
    stat.version === -1
      ? session.rx.multi([
          { op: 'set', path, data },
          { op: 'check', path, version: 0 },
        ])
      : session.rx.set(path, data, { version: stat.version });
  return write$.pipe(tolerate('BAD_VERSION', 'NO_NODE'));
}
