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
export function dial(address: Address, secure: TlsOptions | undefined, listener: SocketListener): net.Socket {
  const socket = open(address, secure);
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
  // Node skips an authority that it cannot read, so a file's name would show only as a server that is not trusted.
  if ([options.ca].flat().some((ca) => typeof ca === 'string' && ca !== '' && !ca.includes('-----BEGIN '))) {
    const message = 'Invalid tls option: ca holds no certificate as PEM. Give the content of the file, not its name.';
    throw new ZooKeeperError('INVALID_ARGUMENT', message);
  }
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

/** What Node refuses on the spot becomes an error of the socket, like all else. No caller could catch it. */
function open({ name, host, port }: Address, secure: TlsOptions | undefined): net.Socket {
  try {
    if (!secure) return net.connect({ host, port });
    // The certificate must fit the name, not the address that it resolved to.
    const { servername = net.isIP(name) ? undefined : name, checkServerIdentity = tls.checkServerIdentity } = secure;
    const checks = { servername, rejectUnauthorized: true, checkServerIdentity: returningErrors(checkServerIdentity) };
    return tls.connect({ ...secure, ...checks, host, port });
  } catch (error) {
    return new net.Socket().destroy(error as Error);
  }
}

/** Node expects the check to return its objection, and ends the process if it is thrown. */
function returningErrors(check: typeof tls.checkServerIdentity): typeof tls.checkServerIdentity {
  return (name, certificate) => {
    try {
      return check(name, certificate);
    } catch (error) {
      return error instanceof Error ? error : new Error(String(error));
    }
  };
}
