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

/** The library's advice to programmers, which an operator cannot follow. */
const ADVICE = / Its ephemeral nodes and watches are lost;.*$|the contents of the files, not their names, and /;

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
  return error instanceof Error ? error.message.replace(ADVICE, '') : String(error);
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
