import { hasCode, type NodeData, type Session, watchTree } from '@rxkeeper/core';
import { childPath, readChildren, readData } from '@rxkeeper/core/toolkit';
import { catchError, defer, EMPTY, expand, map, mergeMap, type Observable, of, throwError, toArray } from 'rxjs';
import { type Command, JSON_OPTION, WATCH_OPTION } from '../command';
import { Failure } from '../failure';
import { dataField, preview, type Report } from '../output';

/** A node, or only its path if an ACL hides it. */
interface Entry extends Partial<NodeData> {
  readonly path: string;
}

const READS_AT_ONCE = 64;

export const tree: Command = {
  summary: 'Show the nodes, with a preview of their data',
  options: { ...WATCH_OPTION, depth: { value: 'N', help: 'go only N levels below PATH' }, ...JSON_OPTION },
  prepare(path, given) {
    const maxDepth = given.wholeNumber('depth', 0);
    return (session) => (given.has('watch') ? follow : readOnce)(session, path, maxDepth);
  },
};

/** Unlike `watchTree`, it sets no watch, and goes on past a node that it may not read. */
function readOnce(session: Session, root: string, maxDepth = Infinity): Observable<Report> {
  const read = (path: string): Observable<Entry> =>
    readData(session, path).pipe(mergeMap((node) => (node ? of({ path, ...node }) : EMPTY)));
  const readUnlessHidden = (path: string): Observable<Entry> =>
    read(path).pipe(
      catchError((error: unknown) => (hasCode(error, 'NO_AUTH') ? of({ path }) : throwError(() => error))),
    );
  const below = ({ path, stat }: Entry): Observable<Entry> => {
    if (!stat?.numChildren || depthOf(path) - depthOf(root) >= maxDepth) return EMPTY;
    return readChildren(session, path).pipe(
      mergeMap((listing) => listing?.names.map((name) => childPath(path, name)) ?? []),
      mergeMap((child) => readUnlessHidden(child), READS_AT_ONCE),
    );
  };
  return read(root).pipe(
    expand(below, READS_AT_ONCE),
    toArray(),
    map((entries) => {
      if (entries.length === 0) throw new Failure(`There is no node ${root}.`);
      return whole(root, entries);
    }),
  );
}

/** The whole tree, and then a line for each change. */
function follow(session: Session, root: string, maxDepth?: number): Observable<Report> {
  return defer(() => {
    let initial: Map<string, Entry> | undefined = new Map();
    return watchTree(session, root, { maxDepth }).pipe(
      mergeMap((event): Report[] => {
        if (event.type === 'synced') {
          const entries = [...(initial?.values() ?? [])];
          initial = undefined;
          return [whole(root, entries)];
        }
        const { type, path, data } = event;
        if (!initial) return [{ json: { type, ...fieldsOf(event) }, rows: [[type.padEnd(7), path, preview(data)]] }];
        if (type === 'removed') initial.delete(path);
        else initial.set(path, event);
        return [];
      }),
    );
  });
}

function whole(root: string, entries: readonly Entry[]): Report {
  // No name holds a NUL, so with it in place of the slash a node's children come straight after it.
  const keyed = entries.map((entry) => ({ entry, key: entry.path.replaceAll('/', '\0') }));
  const sorted = keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ entry }) => entry);
  const rowOf = ({ path, data, stat }: Entry): string[] => [
    path === root ? path : '  '.repeat(depthOf(path) - depthOf(root)) + path.slice(path.lastIndexOf('/') + 1),
    stat ? (stat.ephemeralOwner ? '(ephemeral)' : '') : '(no access)',
    data ? preview(data) : '',
  ];
  return {
    json: { path: root, nodes: sorted.map(fieldsOf) },
    rows: sorted.length > 0 ? sorted.map(rowOf) : [[root, '(missing)']],
  };
}

function fieldsOf({ path, data, stat }: Entry): object {
  return data ? { path, ...dataField(data), stat } : { path, hidden: true };
}

function depthOf(path: string): number {
  return path === '/' ? 0 : path.split('/').length - 1;
}
