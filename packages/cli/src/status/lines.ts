import { bytes, type Session, watchData } from '@rxkeeper/core';
import { contendersOf } from '@rxkeeper/core/toolkit';
import { watchGroup } from '@rxkeeper/discovery';
import { watchLeader } from '@rxkeeper/election';
import { type LockContender, watchContenders } from '@rxkeeper/locks';
import { combineLatest, concatMap, map, type Observable } from 'rxjs';
import { age, count } from '../output';
import { type Aged, agedOf, nameOf, paced, readBelow, type Status, type View } from './view';

type Contender = LockContender & Aged;

export const lockView: View = (session, path) => watchLine(session, path).pipe(map((line) => describe('lock', line)));

export const semaphoreView: View = (session, path) =>
  watchLine(session, path).pipe(map((line) => describe('semaphore', line)));

/** kazoo's holders are like a group's members, and its waiters stand at a lock beside the folder. */
export const kazooSemaphoreView: View = (session, path) => {
  const holders$ = watchGroup(session, path, { codec: bytes }).pipe(
    map((members) =>
      members.map(({ id, data }) => ({ id: data?.toString(), node: id, kind: 'exclusive' as const, holds: true })),
    ),
  );
  return combineLatest([withAges(session, path, holders$), watchLine(session, `${path}-__lock__`)]).pipe(
    map(([holders, waiters]) => describe('semaphore', [...holders, ...waiters.map((it) => ({ ...it, holds: false }))])),
  );
};

export const electionView: View = (session, path) =>
  combineLatest([watchLine(session, path), watchLeader(session, path)]).pipe(
    map(([line, elected]) => {
      const [first, ...candidates] = line.map(whoIs);
      const leader = first && { ...first, acknowledged: elected?.acknowledged ?? false };
      return {
        kind: 'election',
        facts: { leader: leader ?? null, candidates },
        summary: `election, ${leader ? `led by ${nameOf(leader)}` : 'no leader'}, ${count(candidates.length, 'other candidate')}`,
        rows: [
          ...(leader ? [['leader', nameOf(leader), age(leader.since), leader.acknowledged ? 'acknowledged' : '']] : []),
          ...candidates.map((candidate) => ['candidate', nameOf(candidate), age(candidate.since)]),
        ],
      };
    }),
  );

export const doubleBarrierView: View = (session, path) =>
  combineLatest([watchLine(session, path), watchData(session, path)]).pipe(
    map(([line, folder]) => {
      const roundEnd = folder?.data.length ? Number(folder.data.toString()) : -1;
      const parties = line.map((party) => ({
        ...whoIs(party),
        inside: contendersOf([party.node])[0]!.sequence <= roundEnd,
      }));
      const inside = parties.filter((party) => party.inside).length;
      return {
        kind: 'double-barrier',
        facts: { parties },
        summary: `double barrier, ${inside} inside, ${parties.length - inside} waiting to enter`,
        rows: parties.map((party) => [party.inside ? 'inside' : 'waiting', nameOf(party), age(party.since)]),
      };
    }),
  );

function watchLine(session: Session, path: string): Observable<Contender[]> {
  return withAges(session, path, watchContenders(session, path));
}

function withAges(session: Session, path: string, line$: Observable<LockContender[]>): Observable<Contender[]> {
  return line$.pipe(
    paced,
    concatMap((line) => {
      const nodes$ = readBelow(
        session,
        path,
        line.map(({ node }) => node),
      );
      return nodes$.pipe(map((nodes) => line.map((contender, at) => ({ ...contender, ...agedOf(nodes[at]) }))));
    }),
  );
}

function whoIs({ id, session, node, since, ageMs }: Contender): Omit<Contender, 'kind' | 'holds'> {
  return { id, session, node, since, ageMs };
}

function describe(kind: 'lock' | 'semaphore', line: readonly Contender[]): Status {
  const shared = line.some((contender) => contender.kind !== 'exclusive');
  const those = (holds: boolean): object[] =>
    line.filter((it) => it.holds === holds).map((it) => ({ ...whoIs(it), kind: it.kind }));
  const [holders, waiters] = [those(true), those(false)];
  return {
    kind,
    facts: { holders, waiters },
    summary: `${shared ? 'read-write lock' : kind}, ${count(holders.length, 'holder')}, ${count(waiters.length, 'waiter')}`,
    rows: line.map((it) => [
      it.holds ? 'holder' : 'waiter',
      nameOf(it),
      age(it.since),
      shared ? (it.kind === 'read' ? 'read' : 'write') : '',
    ]),
  };
}
