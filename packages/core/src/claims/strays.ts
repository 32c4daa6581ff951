import { ZooKeeperError } from '../errors';
import type { Stat } from '../node';
import { report } from '../report';
import type { Link } from '../session/link';

const warnedByLink = new WeakMap<Link, Set<bigint>>();

/** Warns, once per session, if the node at `path` that a waiter is behind is not ephemeral. */
export function warnIfStray(link: Link, path: string, { ephemeralOwner, czxid }: Stat): void {
  if (ephemeralOwner !== undefined) return;
  const warned = warnedByLink.get(link) ?? new Set();
  if (warned.has(czxid)) return;
  warnedByLink.set(link, warned.add(czxid));
  const message =
    `A contender waits behind ${path}, which is not ephemeral and will never go by itself. ` +
    'Any child whose name ends in ten digits counts as a contender: delete it, or move it out of this folder.';
  report(new ZooKeeperError('INVALID_DATA', message, { path }));
}
