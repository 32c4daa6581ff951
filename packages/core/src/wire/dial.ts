import net from 'node:net';
import tls from 'node:tls';
import type { TlsOptions } from '../driver';
import { ZooKeeperError } from '../errors';
import { type Cause, causeOfError, type Stage } from './causes';
import type { Address } from './server-rotation';

export interface SocketListener {
  /** Encrypted by now, and the server verified, if TLS was asked for. */
  opened(): void;
  received(chunk: Buffer): void;
  /** May come more than once. There is no `cause` if the server merely hung up. */
  closed(cause: Cause | undefined): void;
}

/** Opens a socket that sends each write at once. */
export function dial(
  { name, host, port }: Address,
  secure: TlsOptions | undefined,
  listener: SocketListener,
): net.Socket {
  // The certificate must fit the name, not the address that it resolved to.
  const servername = secure?.servername ?? (net.isIP(name) ? undefined : name);
  const socket = secure
    ? tls.connect({ ...withoutGaps(secure), host, port, servername, rejectUnauthorized: true })
    : net.connect({ host, port });
  let stage: Stage = 'tcp';
  if (secure) socket.once('connect', () => (stage = 'hello')).once('keylog', () => (stage = 'keys'));
  return socket
    .once(secure ? 'secureConnect' : 'connect', () => {
      stage = 'open';
      socket.setNoDelay(true);
      listener.opened();
    })
    .on('data', (chunk: Buffer) => listener.received(chunk))
    .on('error', (error: Error) => listener.closed(causeOfError(error, stage)))
    .on('close', () => listener.closed(undefined));
}

/** Refuses keys and certificates with which no connection could ever be made. */
export function checkTls(options: TlsOptions): void {
  try {
    tls.createSecureContext(options);
  } catch (error) {
    // Node's own messages quote the value that they refuse, which may be a secret. Those of OpenSSL do not.
    const { code, message } = error as NodeJS.ErrnoException;
    const fault = code === undefined || /^ERR_(OSSL|SSL)/.test(code) ? message : code;
    const cure = 'Give the contents of the files, not their names, and the passphrase if the key has one.';
    throw new ZooKeeperError('INVALID_ARGUMENT', `Invalid tls option: ${fault}. ${cure}`);
  }
}

/** Node lets an option that is `undefined` replace its default, and then throws for `checkServerIdentity`. */
function withoutGaps(options: TlsOptions): TlsOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
