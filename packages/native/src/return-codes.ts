import { type Failure, failureOf as failureOnServer } from '@rxkeeper/core/toolkit';

export const OK = 0;
export const CONNECTION_LOSS = -4;
export const RECEIVE_TIMEOUT = -7;
export const NO_NODE = -101;
export const NO_AUTH = -102;

// The C client uses these numbers for its own troubles, whatever a server would mean by them.
/** A failed system call and two inconsistencies. They leave the outcome unknown. */
const LOCAL_FAULTS = [-1, -2, -3];
/** A silence, an invalid state and a closing handle. */
const BROKEN = [RECEIVE_TIMEOUT, -9, -116];
/** The binding closes a handle with its state in place of a code. */
const [AUTH_FAILED_STATE, AUTH_FAILED] = [-113, -115];

function meaningOf(code: number): Failure {
  if (LOCAL_FAULTS.includes(code) || BROKEN.includes(code)) return failureOnServer(CONNECTION_LOSS);
  return failureOnServer(code === AUTH_FAILED_STATE ? AUTH_FAILED : code);
}

/** How the session ended, if `code` says that it did. */
export function endOfSession(code: number): (Failure & { error: 'SESSION_EXPIRED' | 'AUTH_FAILED' }) | undefined {
  const { error, detail } = meaningOf(code);
  return error === 'SESSION_EXPIRED' || error === 'AUTH_FAILED' ? { error, detail } : undefined;
}

/** A failed request, as the seam wants it. The end of the session is told apart from its requests. */
export function failureOf(code: number): Failure {
  return meaningOf(endOfSession(code) ? CONNECTION_LOSS : code);
}

/** Whether the connection is of no more use. */
export function endsConnection(code: number): boolean {
  return !LOCAL_FAULTS.includes(code) && failureOf(code).error === 'CONNECTION_LOSS';
}

/** Whether `code` is no answer of the quorum's. */
export function isUnanswered(code: number): boolean {
  return ['CONNECTION_LOSS', 'OPERATION_TIMEOUT', 'THROTTLED'].includes(failureOf(code).error);
}
