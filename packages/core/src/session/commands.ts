import { defer, identity, map, type Observable } from 'rxjs';
import { z } from 'zod';
import { ZooKeeperError } from '../errors';
import { checkOptions, MAX_INT32 } from '../input/options';
import { checkPath, parentPath } from '../input/path';
import type { Acl, Mode, NodeData, Stat } from '../node';
import { deleteTree } from './delete-tree';
import type { Link } from './link';
import { makingFolder, NO_DATA } from './parents';
import { send, tolerate } from './requests';

/** Options of `create`. */
export interface CreateOptions {
  /** Default `'persistent'`. */
  mode?: Mode;
  /** For the persistent modes: the server removes the node once it is childless and unchanged for this long. */
  ttlMs?: number;
  /** Makes missing parents, as persistent nodes. */
  parents?: boolean;
}

/** Options of a conditional write. */
export interface VersionOptions {
  /** The write fails with `BAD_VERSION` unless the node (for `setAcl`, its ACL) is at this version. */
  version?: number;
}

/** Options of `delete`. */
export interface DeleteOptions extends VersionOptions {
  /** Deletes the node's descendants first. This is not atomic. */
  recursive?: boolean;
}

/** A session's commands as cold Observables: each subscription sends the command once, emits once and completes. */
export interface RxCommands {
  create(path: string, data?: Buffer | string, options?: CreateOptions): Observable<string>;
  get(path: string): Observable<NodeData>;
  set(path: string, data: Buffer | string, options?: VersionOptions): Observable<Stat>;
  delete(path: string, options?: DeleteOptions): Observable<void>;
  exists(path: string): Observable<Stat | undefined>;
  children(path: string): Observable<string[]>;
  getAcl(path: string): Observable<{ acl: Acl[]; stat: Stat }>;
  setAcl(path: string, acl: readonly Acl[], options?: VersionOptions): Observable<void>;
  sync(path: string): Observable<void>;
}

const version = z.int().min(-1).max(MAX_INT32).optional();
const versionOptions = z.strictObject({ version });
const deleteOptions = z.strictObject({ version, recursive: z.boolean().optional() });
const createOptions = z
  .strictObject({
    mode: z.enum(['persistent', 'ephemeral', 'persistent-sequential', 'ephemeral-sequential', 'container']).optional(),
    ttlMs: z.int().min(1).max(MAX_INT32).optional(),
    parents: z.boolean().optional(),
  })
  .refine(({ mode = 'persistent', ttlMs }) => ttlMs === undefined || mode.startsWith('persistent'), {
    path: ['ttlMs'],
    message: 'only a persistent or persistent-sequential node can have one',
  });
const noNul = z.string().regex(/^[^\0]*$/, 'must not hold a NUL');
const permission = z.enum(['read', 'write', 'create', 'delete', 'admin']);
const aclArgument = z.object({
  acl: z.array(z.strictObject({ scheme: noNul, id: noNul, permissions: z.array(permission) })).min(1),
});

export function commandsOf(link: Link): RxCommands {
  return {
    create: (path, data = NO_DATA, options) =>
      defer(() => {
        if (options !== undefined) checkOptions('create', createOptions, options);
        const { mode = 'persistent', ttlMs, parents } = options ?? {};
        // The server appends digits, so "/folder/" is a fine name for a sequential node.
        checkPath(mode.endsWith('sequential') && typeof path === 'string' && path.endsWith('/') ? `${path}0` : path);
        return send(link, { command: 'create', path, data: toBytes(path, data), mode, ttlMs }).pipe(
          parents ? makingFolder(link, parentPath(path), 'persistent') : identity,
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
  };
}

function at<T>(path: string, command: () => Observable<T>): Observable<T> {
  return defer(() => {
    checkPath(path);
    return command();
  });
}

function versionOf(command: string, schema: z.ZodType, options: VersionOptions | undefined): number {
  if (options !== undefined) checkOptions(command, schema, options);
  return options?.version ?? -1;
}

/** A copy, as the request may have to wait for the connection while the caller reuses its buffer. */
function toBytes(path: string, data: unknown): Buffer {
  if (typeof data === 'string' && !/\p{Surrogate}/u.test(data)) return Buffer.from(data);
  if (ArrayBuffer.isView(data)) return Buffer.from(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  const message = `The data for ${path} must be a Buffer or a string of whole Unicode characters. Use a codec, such as json(), for other values.`;
  throw new ZooKeeperError('INVALID_ARGUMENT', message, { path });
}
