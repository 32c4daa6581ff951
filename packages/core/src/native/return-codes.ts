import { type ErrorCode, kindOf } from '../errors';

export const OK = 0;
export const CONNECTION_LOSS = -4;
export const RECEIVE_TIMEOUT = -7;
export const NO_NODE = -101;
export const NO_AUTH = -102;

/** A failed request, as the seam wants it. */
export interface Failure {
  readonly error: ErrorCode;
  readonly detail?: string;
}

const answers: Partial<Record<number, Failure>> = {
  [-5]: { error: 'SERVER_ERROR', detail: 'the server could not decode the request or encode its answer' },
  [-6]: { error: 'UNIMPLEMENTED' },
  [-8]: { error: 'INVALID_ARGUMENT', detail: 'ZooKeeper does not accept this path or these options for this command' },
  [NO_NODE]: { error: 'NO_NODE' },
  [NO_AUTH]: { error: 'NO_AUTH' },
  [-103]: { error: 'BAD_VERSION' },
  [-108]: { error: 'NO_CHILDREN_FOR_EPHEMERALS' },
  [-110]: { error: 'NODE_EXISTS' },
  [-111]: { error: 'NOT_EMPTY' },
  [-114]: { error: 'INVALID_ACL' },
  [-122]: { error: 'OPERATION_TIMEOUT', detail: 'the server is overloaded and throttled the request; try again' },
  [-125]: { error: 'QUOTA_EXCEEDED' },
};

/** How the session ended, if `code` says that it did. -124 comes from a server that insists on authentication. */
export function endOfSession(code: number): 'SESSION_EXPIRED' | 'AUTH_FAILED' | undefined {
  if (code === -112) return 'SESSION_EXPIRED';
  return code === -113 || code === -115 || code === -124 ? 'AUTH_FAILED' : undefined;
}

/** Whether the connection is of no more use. -9 is an invalid state, -116 a closing handle, -118 a moved session. */
export function endsConnection(code: number): boolean {
  return (
    code === CONNECTION_LOSS ||
    code === RECEIVE_TIMEOUT ||
    code === -9 ||
    code === -116 ||
    code === -118 ||
    endOfSession(code) !== undefined
  );
}

/** Codes above -100 are failures of the system, not answers, so they leave the outcome unknown. */
export function failureOf(code: number): Failure {
  const answer = answers[code];
  if (answer) return answer;
  if (code > -100 || endsConnection(code)) return { error: 'CONNECTION_LOSS' };
  return { error: 'SERVER_ERROR', detail: `the server answered with error code ${code}` };
}

/** Whether `code` leaves it open what became of the request. */
export function isUnanswered(code: number): boolean {
  return code !== OK && kindOf(failureOf(code).error) === 'recoverable';
}
