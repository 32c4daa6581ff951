import { type NodeData, type Session } from '@rxkeeper/core';
import { childrenUntilChanged, followData, readData } from '@rxkeeper/core/toolkit';
import {
  concat,
  distinctUntilChanged,
  EMPTY,
  filter,
  from,
  map,
  mergeMap,
  type Observable,
  of,
  reduce,
  repeat,
  scan,
  share,
  switchMap,
  take,
  takeWhile,
} from 'rxjs';
import { decodeVote, type Vote } from './format';
import type { Layout } from './layout';
import { spacing } from './notice';
import { type Ballot, type Ballots, type Standing, standingOf } from './tally';

type Entry = readonly [site: string, ballot: Ballot | undefined];

/** The ballots so far, each time one comes in. It completes when all have, or when the transaction is gone. */
export function watchBallots(session: Session, layout: Layout, sites: readonly string[]): Observable<Ballots> {
  const children$ = childrenUntilChanged(session, layout.transaction).pipe(
    mergeMap((listing) => concat(of(listing), spacing(listing))),
    repeat(),
    takeWhile((listing) => listing !== undefined),
    map(({ names }) => new Set(names)),
    share(),
  );
  const ballotOf = (site: string): Observable<Entry> =>
    children$.pipe(
      map((children) => standingOf(site, children)),
      distinctUntilChanged(),
      switchMap((standing, index) => ballotAt(session, layout.marker(site), standing, index > 0)),
      take(1),
      map((ballot) => [site, ballot]),
    );
  return from(sites).pipe(mergeMap(ballotOf), scan(enter, NONE));
}

/** The votes as they are now. */
export function readBallots(session: Session, layout: Layout, sites: readonly string[]): Observable<Ballots> {
  const ballotOf = (site: string): Observable<Entry> =>
    readData(session, layout.marker(site)).pipe(map((marker) => [site, voteIn(layout.marker(site), marker)]));
  return from(sites).pipe(mergeMap(ballotOf), reduce(enter, NONE));
}

function ballotAt(session: Session, path: string, standing: Standing, seenBefore: boolean): Observable<Ballot> {
  switch (standing) {
    case 'absent':
      return seenBefore ? of('deserted') : EMPTY;
    case 'arriving':
      return EMPTY;
    // If the site died and came back between two listings, it votes abort itself.
    case 'present':
      return followData(session, path).pipe(
        map((marker) => voteIn(path, marker)),
        filter((vote) => vote !== undefined),
      );
    // Only a read that follows the listing can tell that the site did not vote just before it left.
    case 'left':
      return readData(session, path).pipe(map((marker) => voteIn(path, marker) ?? 'deserted'));
  }
}

const NONE: Ballots = new Map();
const enter = (ballots: Ballots, [site, ballot]: Entry): Ballots => new Map(ballots).set(site, ballot);
const voteIn = (path: string, marker: NodeData | undefined): Vote | undefined =>
  marker && decodeVote(path, marker.data);
