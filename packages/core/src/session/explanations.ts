import type { DriverRequest } from '../driver';
import { type ErrorCode, ZooKeeperError } from '../errors';

const unknown = 'so the outcome is unknown; read the node to find out';

const explanations: Partial<Record<ErrorCode, string>> = {
  NO_NODE: 'the node does not exist',
  NODE_EXISTS: 'the node already exists',
  BAD_VERSION: 'the node is at another version; read it again',
  NOT_EMPTY: 'the node has children; delete them first, or pass { recursive: true }',
  NO_AUTH: "an ACL does not allow it; check the session's auth option",
  NO_CHILDREN_FOR_EPHEMERALS: 'its parent is ephemeral, and such a node cannot have children',
  INVALID_ACL: 'the server refuses this ACL; check its schemes and ids',
  QUOTA_EXCEEDED: 'it would exceed a quota on the server',
  UNIMPLEMENTED: 'the server does not offer this (TTL nodes need zookeeper.extendedTypesEnabled=true)',
  CONNECTION_LOSS: `the connection was lost before the answer came, ${unknown}`,
  OPERATION_TIMEOUT: `the server did not answer in time, ${unknown}`,
};

/** The error for a request that failed with `code`. */
export function requestError({ command, path }: DriverRequest, code: ErrorCode, detail?: string): ZooKeeperError {
  const noParent = command === 'create' && code === 'NO_NODE';
  const explanation = noParent
    ? 'its parent (or the chroot) does not exist; pass { parents: true }'
    : explanations[code];
  const reason = detail ?? explanation ?? 'the server refused it';
  return new ZooKeeperError(code, `${command} ${path} failed with ${code}: ${reason}.`, { path });
}

const recovery = 'Its ephemeral nodes and watches are lost; open a new session, as withSession and retryOnLoss do.';

/** The error for a session that the server ended. */
export function endedError(code: 'SESSION_EXPIRED' | 'AUTH_FAILED'): ZooKeeperError {
  return new ZooKeeperError(
    code,
    code === 'AUTH_FAILED'
      ? "The server refused the session's authentication. Check the schemes and credentials of the auth option."
      : `The session has expired. ${recovery}`,
  );
}

export function silenceError(ms: number): ZooKeeperError {
  return new ZooKeeperError(
    'SESSION_EXPIRED',
    `No server answered for ${ms} ms, so the session is given up. ${recovery}`,
  );
}

export function connectTimeoutError(servers: readonly string[], ms: number): ZooKeeperError {
  return new ZooKeeperError(
    'CONNECT_TIMEOUT',
    `No connection to ${servers.join(', ')} within ${ms} ms. Check the names and ports, and that ZooKeeper runs there.`,
  );
}

export function closedError(): ZooKeeperError {
  return new ZooKeeperError(
    'SESSION_CLOSED',
    'The session was closed. Unsubscribe before close(), or use withSession.',
  );
}
