import { constants } from 'node:os';
import { type ErrorCode, ZooKeeperError } from '@rxkeeper/core';
import { note } from './output';

/** The exit statuses of rxkeeper's own failures. They follow sysexits.h and the shell. */
export const EXIT = {
  failed: 1,
  usage: 64,
  unavailable: 69,
  notInTime: 75,
  leaseEnded: 76,
  refused: 77,
  cannotRun: 126,
  notFound: 127,
} as const;

const BY_CODE: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: EXIT.usage,
  CONNECT_TIMEOUT: EXIT.unavailable,
  CONNECTION_LOSS: EXIT.unavailable,
  SESSION_EXPIRED: EXIT.unavailable,
  ACQUIRE_TIMEOUT: EXIT.notInTime,
  LEASE_LOST: EXIT.leaseEnded,
  AUTH_FAILED: EXIT.refused,
  NO_AUTH: EXIT.refused,
};

/** The library's advice to programmers, and what an operator can do in its place. */
const ADVICE: readonly (readonly [string | RegExp, string])[] = [
  [/ Its ephemeral nodes and watches are lost;.*$|the contents of the files, not their names, and /, ''],
  [/set the tls option/g, 'add --tls or --tls-ca'],
  [/check tls\.cert and tls\.key/g, 'check --tls-cert and --tls-key'],
  [/check tls\.(ca|servername)/g, 'check --tls-$1'],
  ['Check the auth and sasl options', 'Check the login: --sasl-user and its password, --kerberos or --digest-file'],
  ["check the session's auth, sasl and acl options", 'check the login, such as --sasl-user, and --acl'],
  ['raise timeoutMs', 'raise --timeout'],
];

/** A failure that the command line itself has found. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly status: number = EXIT.failed,
  ) {
    super(message);
  }
}

/** Wrong arguments or settings. */
export function misuse(message: string): Failure {
  return new Failure(message, EXIT.usage);
}

export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return ADVICE.reduce((message, [advice, instead]) => message.replace(advice, instead), error.message);
}

/** Says in one line what went wrong, and gives the status to exit with. */
export function explain(error: unknown): number {
  note(messageOf(error));
  if (error instanceof Failure) return error.status;
  return (error instanceof ZooKeeperError ? BY_CODE[error.code] : undefined) ?? EXIT.failed;
}

/** What a shell reports for a process that `signal` has ended. */
export function statusAfter(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}
