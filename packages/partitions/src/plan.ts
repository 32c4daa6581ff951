import { type Session, watchChildren, ZooKeeperError } from '@rxkeeper/core';
import { childPath, followData, readData, report, retryIdempotent, tolerate } from '@rxkeeper/core/toolkit';
import {
  combineLatest,
  connect,
  defaultIfEmpty,
  distinctUntilChanged,
  EMPTY,
  forkJoin,
  ignoreElements,
  map,
  type Observable,
  of,
  ReplaySubject,
  switchMap,
  switchScan,
} from 'rxjs';
import { balance, type Member, type Plan } from './balance';
import { decodeNames, digestIn, digestOf, encodeNames, type Layout } from './layout';
import { whileListed } from './while-listed';

const NOTHING: ReadonlySet<string> = new Set();

/**
 * What the holder of the planner's lock does: it balances the shares whenever the members change, and keeps each
 * member's node in line with its share. It starts from the shares that it finds, so a change of planner moves nothing.
 */
export function keepPlanning(session: Session, layout: Layout): Observable<never> {
  return watchChildren(session, layout.members).pipe(
    switchScan((plan: Plan, names) => survey(session, layout, names, plan).pipe(map(balance)), new Map()),
    connect(
      (plan$) => {
        const publishShare = (name: string): Observable<never> =>
          publish(session, childPath(layout.members, name), plan$.pipe(map((plan) => plan.get(name)?.share ?? [])));
        return plan$.pipe(
          map((plan) => [...plan.keys()]),
          whileListed(publishShare),
        );
      },
      { connector: () => new ReplaySubject<Plan>(1) },
    ),
  );
}

/** The members among `names`. Only what `former` lacks is read: the newcomers' shares, and each new list once. */
function survey(session: Session, layout: Layout, names: readonly string[], former: Plan): Observable<Plan> {
  const members = names.filter((name) => digestIn(name) !== undefined);
  const lists = new Map<string, Observable<ReadonlySet<string>>>();
  for (const digest of new Set(members.map((name) => digestIn(name)!))) {
    const known = [...former].find(([name, { list }]) => list !== NOTHING && digestIn(name) === digest)?.[1].list;
    lists.set(digest, known ? of(known) : readList(session, layout, digest));
  }
  const shareOf = (name: string): Observable<readonly string[] | undefined> =>
    former.has(name) ? of(former.get(name)!.share) : readShare(session, childPath(layout.members, name));

  return forkJoin([forkJoin(Object.fromEntries(lists)), forkJoin(members.map(shareOf))]).pipe(
    map(([listsByDigest, shares]) => {
      const plan = new Map<string, Member>();
      members.forEach((name, at) => {
        const share = shares[at];
        if (share) plan.set(name, { list: listsByDigest[digestIn(name)!]!, share });
      });
      return plan;
    }),
    defaultIfEmpty(new Map()),
  );
}

function readList(session: Session, layout: Layout, digest: string): Observable<ReadonlySet<string>> {
  const path = layout.list(digest);
  return readData(session, path).pipe(
    map((node) => {
      // Its members have left since the listing, or list nothing.
      if (!node?.data.length) return NOTHING;
      if (digestOf(node.data) === digest) return new Set(decodeNames(path, node.data));
      const message = `Someone changed ${path}, so its members get no partitions. Delete it with its children to mend that.`;
      report(new ZooKeeperError('INVALID_DATA', message, { path }));
      return NOTHING;
    }),
  );
}

/** Nothing for a member that has left, or a node that no session stands behind. */
function readShare(session: Session, path: string): Observable<string[] | undefined> {
  return readData(session, path).pipe(
    map((node) => (node?.stat.ephemeralOwner ? (decodeNames(path, node.data) ?? []) : undefined)),
  );
}

/** It watches the node, and so also puts right the late write of a former planner. */
function publish(session: Session, path: string, share$: Observable<readonly string[]>): Observable<never> {
  const wanted$ = share$.pipe(
    map(encodeNames),
    distinctUntilChanged((a, b) => a.equals(b)),
  );
  return combineLatest([wanted$, followData(session, path)]).pipe(
    switchMap(([wanted, { data }]) =>
      wanted.equals(data) ? EMPTY : session.rx.set(path, wanted).pipe(retryIdempotent(), tolerate('NO_NODE')),
    ),
    ignoreElements(),
  );
}
