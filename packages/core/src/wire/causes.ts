import type { DriverListener } from '../driver';

/** Why a connection ended, or never came about. */
export interface Cause {
  /** In the form of `ConnectionFault.reason`. */
  readonly reason: string;
  /** Set if the session ends with it. */
  readonly ends?: Parameters<DriverListener['ended']>[0];
  /** Set if the server has at least shown that it speaks TLS. */
  readonly provesTls?: boolean;
  /** Set if we gave up waiting. */
  readonly isSilence?: boolean;
}

/** All that a server does to turn a client away, whatever its grounds. */
export const CLOSED_AT_ONCE: Cause = {
  reason: 'the server closed the connection at once, as it does at its limit of maxClientCnxns or without a quorum',
};
export const CLOSED: Cause = { reason: 'the server closed the connection' };
export const CUT_SHORT: Cause = { reason: 'the connection closed in the middle of a reply' };
export const STOOD_STILL: Cause = {
  reason: 'nothing was sent for a whole session timeout, as if this process stood still',
};
export const EXPIRED: Cause = { reason: 'the server says that the session has expired', ends: 'SESSION_EXPIRED' };
export const LOGIN_REFUSED: Cause = { reason: 'the server refused the SASL login', ends: 'AUTH_FAILED' };
export const NOT_ZOOKEEPER: Cause = { reason: 'what answers on this port is not a ZooKeeper server' };
export const EXPECTS_TLS: Cause = { reason: 'the server expects TLS on this port; set the tls option' };

export function silence(ms: number): Cause {
  return { reason: `the server gave no answer for ${Math.round(ms)} ms`, isSilence: true };
}

/** For a first answer that is no handshake. TLS starts an alert with 21 and its major version, 3. */
export function causeOfStrangeGreeting(bytes: Buffer): Cause {
  return bytes[0] === 21 && bytes[1] === 3 ? EXPECTS_TLS : NOT_ZOOKEEPER;
}

/** How far a socket has come. In TLS's handshake, only a server that speaks it gets from `hello` to `keys`. */
export type Stage = 'tcp' | 'hello' | 'keys' | 'open';

const SPEAKS_NO_TLS: Cause = { reason: 'the server does not speak TLS on this port; use its secureClientPort' };

const hangUps: Readonly<Partial<Record<Stage, Cause>>> = {
  hello: {
    reason: 'the server hung up on TLS: this is not its secureClientPort, or it is at its limit of maxClientCnxns',
  },
  keys: {
    reason:
      'the server hung up on TLS, as it does without a client certificate that it trusts; check tls.cert and tls.key',
    provesTls: true,
  },
};

const networkReasons: Readonly<Partial<Record<string, string>>> = {
  ENOTFOUND: 'the name was not found',
  EAI_AGAIN: 'the name could not be resolved, as DNS does not answer',
  ECONNREFUSED: 'the connection was refused',
  ETIMEDOUT: 'the server gave no answer',
  EHOSTUNREACH: 'the host cannot be reached',
  ENETUNREACH: 'the network cannot be reached',
};

/** What an error of a look-up or a socket means. Gives nothing if the server merely hung up on an open socket. */
export function causeOfError(error: NodeJS.ErrnoException, stage: Stage): Cause | undefined {
  const { code = 'an unknown error', message } = error;
  if (code === 'ECONNRESET' || code === 'EPIPE') return hangUps[stage];
  const reason = networkReasons[code];
  if (reason) return { reason };
  // Some runtimes name the fault only in the code, and others only in the message.
  const words = `${code.replaceAll('_', ' ').toLowerCase()}: ${message}`;
  if (/wrong version number|packet length too long/.test(words)) return SPEAKS_NO_TLS;

  // An alert is the server's refusal. With TLS 1.3, that of a client's certificate comes after the handshake.
  const alert = /alert ([a-z ]+)/.exec(words)?.[1];
  const refusal = alert ? serversRefusal(alert) : ownRefusal(code, message, stage);
  return refusal ? { reason: refusal, provesTls: true } : { reason: `the connection failed with ${code}` };
}

function serversRefusal(alert: string): string {
  return /certificate|unknown ca/.test(alert)
    ? `the server wants a client certificate that it trusts (${alert}); check tls.cert and tls.key`
    : `the server refused TLS (${alert}); check the client certificate, the versions and the ciphers`;
}

/** During TLS's handshake, an error that is not the protocol's is the verdict on the server's certificate. */
function ownRefusal(code: string, message: string, stage: Stage): string | undefined {
  if (stage === 'tcp' || stage === 'open' || /^ERR_SSL|^EPROTO/.test(code)) return undefined;
  const option = code === 'ERR_TLS_CERT_ALTNAME_INVALID' ? 'tls.servername' : 'tls.ca';
  return `the server's certificate was not accepted (${message.trim()}); check ${option}`;
}
