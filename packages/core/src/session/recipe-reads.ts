import { defer, distinctUntilChanged, map, type Observable, take, takeUntil } from 'rxjs';
import { randomUUID } from 'node:crypto';
import { checkPath } from '../input/path';
import type { Listing, NodeData, Stat } from '../node';
import { type Link, linkOf } from './link';
import { NO_DATA } from './parents';
import { catchUpOn, insist } from './requests';
import type { Session } from './session';

/** Checks the two arguments that everything starts with, on subscription, and opens the session. */
export function onPath<T>(session: Session, path: string, start: (link: Link) => Observable<T>): Observable<T> {
  return defer(() => {
    const link = linkOf(session);
    checkPath(path);
    return link.forCaller(start(link));
  });
}

/** Like `rx.get`, but it outlasts a lost connection and gives `undefined` for a missing node. */
export function readData(session: Session, path: string): Observable<NodeData | undefined> {
  return onPath(session, path, (link) => insist(link, { command: 'get', path, watch: false }));
}

/** Like `rx.exists`, but it outlasts a lost connection. */
export function readStat(session: Session, path: string): Observable<Stat | undefined> {
  return onPath(session, path, (link) => insist(link, { command: 'exists', path, watch: false }));
}

/** Lists a node's children, with its stat. It outlasts a lost connection and gives `undefined` for a missing node. */
export function readChildren(session: Session, path: string): Observable<Listing | undefined> {
  return onPath(session, path, (link) => insist(link, { command: 'children', path, watch: false }));
}

/**
 * Emits once this session's reads show every write that was made before, also one of its own whose reply was lost. It
 * sends `sync` and a write that changes nothing, because a server that has lost the quorum still answers `sync`.
 */
export function catchUp(session: Session, path: string): Observable<void> {
  return onPath(session, path, (link) => catchUpOn(link, path));
}

/** Whether the session is connected, now and on each change. On a fatal error it says `false` before any stream fails. */
export function watchConnected(session: Session): Observable<boolean> {
  return defer(() => {
    const link = linkOf(session);
    if (link.fatal) throw link.fatal;
    return link.changes.pipe(
      map(() => link.connected),
      distinctUntilChanged(),
      takeUntil(link.failure$),
    );
  });
}

/** A new UUID. On the in-memory ensemble it follows the seed, so that a run can be repeated. */
export function newGuid(session: Session): string {
  return linkOf(session).connection.guid?.() ?? randomUUID();
}

/** The most data that a node at `path` can be made with, given the session's `maxRequestBytes`. */
export function maxDataBytes(session: Session, path: string): number {
  return linkOf(session).channel.spareBytes({ command: 'create', path, data: NO_DATA, mode: 'persistent' });
}

/** Emits as `close()` is called, while requests are still accepted: the moment to send what has been held back. */
export function beforeClose(session: Session): Observable<void> {
  return linkOf(session).closing.pipe(take(1));
}

/** Puts off the server's end of `close()`, for one session timeout at most, until the result is called, once. */
export function delayClose(session: Session): () => void {
  return linkOf(session).retained.add();
}
