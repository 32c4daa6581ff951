import { type NodeData, type Session, watchTree } from '@rxkeeper/core';
import { childPath, readAll } from '@rxkeeper/core/toolkit';
import { defer, map, type Observable, skipWhile, tap, throttleTime } from 'rxjs';

/** What is at a path, in its recipe's words. */
export interface Status {
  readonly kind: string;
  /** For JSON. */
  readonly facts: object;
  readonly summary: string;
  readonly rows?: readonly (readonly string[])[];
}

/** Emits the status of one kind of folder: now, and after each change. */
export type View = (session: Session, path: string) => Observable<Status>;

/** When a node was made, by the server's clock. Missing if it has just gone, or if an ACL hides it. */
export interface Aged {
  readonly since?: Date;
  readonly ageMs?: number;
}

/** A node of a watched tree, with its children by name. */
export interface Branch extends NodeData {
  readonly children: Map<string, Branch>;
}

/** Changes within this time are told as one. */
export const SETTLE_MS = 200;

/** Lets the first value through at once, and later ones at the pace of a reader. */
export function paced<T>(value$: Observable<T>): Observable<T> {
  return value$.pipe(throttleTime(SETTLE_MS, undefined, { leading: true, trailing: true }));
}

export function agedOf(node: NodeData | undefined): Aged {
  return node ? { since: node.stat.ctime, ageMs: Math.max(0, Date.now() - node.stat.ctime.getTime()) } : {};
}

/** What to call a contender that may have given no id. */
export function nameOf({ id, session, node }: { id?: string; session?: string; node: string }): string {
  return id || (session ? `session ${session}` : node);
}

/** Reads the nodes `names` below `path`. One that is gone or hidden gives `undefined`. */
export function readBelow(
  session: Session,
  path: string,
  names: readonly string[],
): Observable<(NodeData | undefined)[]> {
  const paths = names.map((name) => childPath(path, name));
  return readAll(session, paths).pipe(map((nodes) => nodes.map((node) => (node && 'stat' in node ? node : undefined))));
}

/** Emits the children of `path`, with all below them. The map is the same each time, so read it at once. */
export function watchBranches(session: Session, path: string, maxDepth: number): Observable<Map<string, Branch>> {
  return defer(() => {
    const top = new Map<string, Branch>();
    return watchTree(session, path, { maxDepth }).pipe(
      tap((event) => {
        if (event.type === 'synced' || event.path === path) return;
        const names = event.path.slice(path.length).split('/').filter(Boolean);
        const name = names.pop()!;
        const siblings = names.reduce((level, parent) => level.get(parent)!.children, top);
        if (event.type === 'removed') siblings.delete(name);
        else siblings.set(name, { ...event, children: siblings.get(name)?.children ?? new Map<string, Branch>() });
      }),
      skipWhile(({ type }) => type !== 'synced'),
      paced,
      map(() => top),
    );
  });
}

/** The value in a node's JSON, or `undefined` if it is none. */
export function parsed(text: Buffer | string | undefined): unknown {
  try {
    return JSON.parse(String(text));
  } catch {
    return undefined;
  }
}
