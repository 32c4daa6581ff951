import type { ConnectionFault, DriverOperation } from '../driver';
import { type ErrorCode, ZooKeeperError } from '../errors';
import type { Refusal, Request } from './request';

const unknown = 'so the outcome is unknown; read the node to find out';

const explanations: Partial<Record<ErrorCode, string>> = {
  NO_NODE: 'the node does not exist',
  NODE_EXISTS: 'the node already exists',
  BAD_VERSION: 'the node is at another version; read it again',
  NOT_EMPTY: 'the node has children; delete them first, or call session.delete with { recursive: true }',
  NO_AUTH: "an ACL does not allow it; check the session's auth, sasl and acl options",
  NO_CHILDREN_FOR_EPHEMERALS: 'its parent is ephemeral, and such a node cannot have children',
  INVALID_ACL: 'the server refuses this ACL; check its schemes and ids',
  QUOTA_EXCEEDED: 'it would exceed a quota on the server; make room, or have the quota raised',
  UNIMPLEMENTED: 'the server does not offer this (TTL nodes need zookeeper.extendedTypesEnabled=true)',
  CONNECTION_LOSS: `the connection was lost before the answer came, ${unknown}`,
  OPERATION_TIMEOUT: `the server did not answer in time, ${unknown}`,
  THROTTLED: 'the server is overloaded and dropped the request, which had no effect; try again after a pause',
};

/** The error for a request that failed with `code`. */
export function requestError(
  { command, path }: Request | DriverOperation,
  code: ErrorCode,
  detail?: string,
): ZooKeeperError {
  const noParent = command === 'create' && code === 'NO_NODE';
  const explanation = noParent
    ? 'its parent (or the chroot) does not exist; pass { parents: true }'
    : explanations[code];
  const reason = detail ?? explanation ?? 'the server refused it';
  return new ZooKeeperError(code, `${command} ${path} failed with ${code}: ${reason}.`, { path });
}

/** Like {@link requestError}. For a multi it names the operation that failed. */
export function refusalError(request: Request, { error, detail, failed }: Refusal): ZooKeeperError {
  const operation = request.command === 'multi' && failed !== undefined ? request.operations[failed] : undefined;
  if (!operation) return requestError(request, error, detail);
  const noParent = operation.command === 'create' && error === 'NO_NODE' ? 'its parent does not exist' : undefined;
  const { message, path } = requestError(operation, error, detail ?? noParent);
  return new ZooKeeperError(error, `multi changed nothing, as at index ${failed} ${message}`, { path });
}

export function lossDetail({ server, reason }: ConnectionFault): string {
  return `the connection to ${server} was lost before the answer came (${reason}), ${unknown}`;
}

export function tooLargeError(
  { command, path }: Request,
  bytes: number,
  { maxBytes, configured }: { maxBytes: number; configured: number },
): ZooKeeperError {
  const reason =
    maxBytes === configured
      ? `is ${bytes - maxBytes} bytes over the limit of ${maxBytes} for a request. Store less, or raise both the ` +
        "server's jute.maxbuffer and the maxRequestBytes option."
      : `takes ${bytes} bytes, and the server closes the connection on requests of ${maxBytes + 1}. Store less, or ` +
        "raise the server's jute.maxbuffer; and set the maxRequestBytes option to the same value.";
  return new ZooKeeperError('TOO_LARGE', `${command} ${path.slice(0, 200)} ${reason}`, { path });
}

/** Each server and why it gives no connection, as a sentence that follows another. */
function faultsText(faults: Iterable<ConnectionFault>): string {
  const text = [...faults].map(({ server, reason }) => `${server}: ${reason}`).join('; ');
  return text && ` ${text}.`;
}

/** The error that says why a living session has no connection now. */
export function outageError({ faults }: { readonly faults: ReadonlyMap<string, ConnectionFault> }): ZooKeeperError {
  return noConnection(faultsText(faults.values()));
}

function noConnection(why: string): ZooKeeperError {
  return new ZooKeeperError('CONNECTION_LOSS', `There is no connection to ZooKeeper.${why}`);
}

const recovery = 'Its ephemeral nodes and watches are lost; open a new session, as withSession and retryOnLoss do.';

/** An error's message for someone whose next session is opened for them. */
export function withoutRecovery({ message }: ZooKeeperError): string {
  return message.replace(` ${recovery}`, '');
}

/** The error for a session that the server ended. */
export function endedError(code: 'SESSION_EXPIRED' | 'AUTH_FAILED', fault?: ConnectionFault): ZooKeeperError {
  const cause = faultsText(fault ? [fault] : []);
  return new ZooKeeperError(
    code,
    code === 'AUTH_FAILED'
      ? `The session's authentication failed.${cause} Check the auth and sasl options.`
      : `The session has expired.${cause} ${recovery}`,
  );
}

export function silenceError(ms: number, faults: Iterable<ConnectionFault>): ZooKeeperError {
  const text = faultsText(faults);
  const message = `No server answered for ${ms} ms, so the session is given up.${text} ${recovery}`;
  return new ZooKeeperError('SESSION_EXPIRED', message, { cause: noConnection(text) });
}

export function connectTimeoutError(
  servers: readonly string[],
  ms: number,
  faults: Iterable<ConnectionFault> = [],
): ZooKeeperError {
  const cause = faultsText(faults) || ' Check the names and ports, and that ZooKeeper runs there.';
  return new ZooKeeperError('CONNECT_TIMEOUT', `No connection to ${servers.join(', ')} within ${ms} ms.${cause}`);
}

export function closedError(): ZooKeeperError {
  return new ZooKeeperError(
    'SESSION_CLOSED',
    'The session was closed. Unsubscribe before close(), or use withSession.',
  );
}
