import { defer, identity, map, type Observable } from 'rxjs';
import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import { aclSchema } from '../input/acl';
import { checkOptions } from '../input/options';
import { checkPath, parentPath } from '../input/path';
import type { Acl, Mode, NodeData, Stat } from '../node';
import { deleteTree } from './delete-tree';
import type { Link } from './link';
import { multi, type MultiResults, type Operation } from './multi';
import { makingFolder, NO_DATA } from './parents';
import { send, tolerate } from './requests';
import { createRequest, createSchema, toBytes, version } from './write-arguments';

/** Options of `create`. */
export interface CreateOptions {
  /** Default `'persistent'`. */
  mode?: Mode;
  /** For the persistent modes: the server removes the node once it is childless and unchanged for this long. */
  ttlMs?: number;
  /** This node's ACL, in place of the session's. */
  acl?: readonly Acl[];
  /** Makes missing parents, as persistent nodes with the session's ACL. */
  parents?: boolean;
}

/** Options of a conditional write. */
export interface VersionOptions {
  /** The write fails with `BAD_VERSION` unless the node (for `setAcl`, its ACL) is at this version. -1 matches any. */
  version?: number;
}

/** Options of `delete`. */
export interface DeleteOptions extends VersionOptions {
  /** Deletes the node's descendants first. This is not atomic. */
  recursive?: boolean;
}

/** A session's commands as cold Observables: each subscription sends the command once, emits once and completes. */
export interface RxCommands {
  /** As {@link Session.create}. */
  create(path: string, data?: Buffer | string, options?: CreateOptions): Observable<string>;
  /** As {@link Session.get}. */
  get(path: string): Observable<NodeData>;
  /** As {@link Session.set}. */
  set(path: string, data: Buffer | string, options?: VersionOptions): Observable<Stat>;
  /** As {@link Session.delete}. */
  delete(path: string, options?: DeleteOptions): Observable<void>;
  /** As {@link Session.exists}. */
  exists(path: string): Observable<Stat | undefined>;
  /** As {@link Session.children}. */
  children(path: string): Observable<string[]>;
  /** As {@link Session.getAcl}. */
  getAcl(path: string): Observable<{ acl: Acl[]; stat: Stat }>;
  /** As {@link Session.setAcl}. */
  setAcl(path: string, acl: readonly Acl[], options?: VersionOptions): Observable<void>;
  /** As {@link Session.sync}. */
  sync(path: string): Observable<void>;
  /** As {@link Session.multi}. */
  multi<const O extends readonly Operation[]>(operations: O): Observable<MultiResults<O>>;
}

const versionOptions = z.strictObject({ version });
const deleteOptions = z.strictObject({ version, recursive: z.boolean().optional() });
const createOptions = createSchema({ parents: z.boolean().optional() });
const aclArgument = z.object({ acl: aclSchema });

export function commandsOf(link: Link): RxCommands {
  const cold = <T>(command: () => Observable<T>): Observable<T> => defer(() => link.forCaller(command()));
  const at = <T>(path: string, command: () => Observable<T>): Observable<T> =>
    defer(() => {
      checkPath(path);
      return link.forCaller(command());
    });
  return {
    create: (path, data = NO_DATA, options) =>
      cold(() => {
        if (options !== undefined) checkOptions('create', createOptions, options);
        return send(link, createRequest(link, path, data, options ?? {})).pipe(
          options?.parents ? makingFolder(link, parentPath(path), 'persistent') : identity,
        );
      }),
    get: (path) => at(path, () => send(link, { command: 'get', path, watch: false })),
    set: (path, data, options) =>
      at(path, () =>
        send(link, {
          command: 'set',
          path,
          data: toBytes(path, data),
          version: versionOf('set', versionOptions, options),
        }),
      ),
    delete: (path, options) =>
      at(path, () => {
        const version = versionOf('delete', deleteOptions, options);
        if (path === '/')
          throw new ZooKeeperError('INVALID_ARGUMENT', 'The path "/" cannot be deleted; name a node below it.', {
            path,
          });
        return options?.recursive ? deleteTree(link, path, version) : send(link, { command: 'delete', path, version });
      }),
    exists: (path) => at(path, () => send(link, { command: 'exists', path, watch: false }).pipe(tolerate('NO_NODE'))),
    children: (path) =>
      at(path, () => send(link, { command: 'children', path, watch: false }).pipe(map(({ names }) => names.sort()))),
    getAcl: (path) => at(path, () => send(link, { command: 'getAcl', path })),
    setAcl: (path, acl, options) =>
      at(path, () => {
        checkOptions('setAcl', aclArgument, { acl });
        return send(link, { command: 'setAcl', path, acl, version: versionOf('setAcl', versionOptions, options) });
      }),
    sync: (path) => at(path, () => send(link, { command: 'sync', path })),
    multi: (operations) => cold(() => multi(link, operations)),
  };
}

function versionOf(command: string, schema: z.ZodType, options: VersionOptions | undefined): number {
  if (options !== undefined) checkOptions(command, schema, options);
  return options?.version ?? -1;
}
