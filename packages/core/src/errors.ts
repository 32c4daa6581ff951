/** `state` errors are answers, `recoverable` ones leave the outcome unknown, and `fatal` ones end the session. */
export type ErrorKind = 'state' | 'recoverable' | 'fatal';

/** What went wrong. Later releases may add codes. */
export type ErrorCode =
  | 'NO_NODE'
  | 'NODE_EXISTS'
  | 'BAD_VERSION'
  | 'NOT_EMPTY'
  | 'NO_AUTH'
  | 'NO_CHILDREN_FOR_EPHEMERALS'
  | 'INVALID_ACL'
  | 'QUOTA_EXCEEDED'
  | 'UNIMPLEMENTED'
  | 'SERVER_ERROR'
  | 'LEASE_LOST'
  | 'ACQUIRE_TIMEOUT'
  | 'QUEUE_FULL'
  | 'SEQUENCE_EXHAUSTED'
  | 'INVALID_ARGUMENT'
  | 'INVALID_DATA'
  | 'TOO_LARGE'
  | 'CONNECTION_LOSS'
  | 'OPERATION_TIMEOUT'
  | 'THROTTLED'
  | 'SESSION_EXPIRED'
  | 'AUTH_FAILED'
  | 'SESSION_CLOSED'
  | 'CONNECT_TIMEOUT'
  | 'DRIVER_UNAVAILABLE';

const kinds: Partial<Record<ErrorCode, ErrorKind>> = {
  CONNECTION_LOSS: 'recoverable',
  OPERATION_TIMEOUT: 'recoverable',
  THROTTLED: 'recoverable',
  SESSION_EXPIRED: 'fatal',
  AUTH_FAILED: 'fatal',
  SESSION_CLOSED: 'fatal',
  CONNECT_TIMEOUT: 'fatal',
  DRIVER_UNAVAILABLE: 'fatal',
};

/** The kind of error that `code` stands for. */
export function kindOf(code: ErrorCode): ErrorKind {
  return kinds[code] ?? 'state';
}

/** Every error that rxkeeper raises. Branch on `code` or `kind`; the message is for people. */
export class ZooKeeperError extends Error {
  /** As it shows in a stack. */
  override readonly name: string = 'ZooKeeperError';
  /** What happened. Test it with `hasCode`; messages may change. */
  readonly code: ErrorCode;
  /** Whether it is an answer, a command without one, or the end of the session. */
  readonly kind: ErrorKind;
  /** The node concerned, as the caller named it. */
  readonly path?: string;

  constructor(code: ErrorCode, message: string, options: { path?: string; cause?: unknown } = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.kind = kindOf(code);
    this.path = options.path;
  }
}

declare const checked: unique symbol;

/**
 * A {@link ZooKeeperError} that has passed `hasCode`, `isFatal` or `isRecoverable`. The brand exists only in the type,
 * so that an error which fails the check keeps the type that it had.
 */
export type CheckedError<Facts> = ZooKeeperError & Facts & { readonly [checked]: Facts };

/** An `any`, as RxJS gives an error handler, is not narrowed. */
export function isFatal<E>(error: 0 extends 1 & E ? E : never): boolean;
/** Whether `error` ended its session. Only a new session helps. */
export function isFatal(error: unknown): error is CheckedError<{ readonly kind: 'fatal' }>;
export function isFatal(error: unknown): boolean {
  return error instanceof ZooKeeperError && error.kind === 'fatal';
}

/** An `any`, as RxJS gives an error handler, is not narrowed. */
export function isRecoverable<E>(error: 0 extends 1 & E ? E : never): boolean;
/** Whether `error` left a command's outcome unknown while the session lives on. */
export function isRecoverable(error: unknown): error is CheckedError<{ readonly kind: 'recoverable' }>;
export function isRecoverable(error: unknown): boolean {
  return error instanceof ZooKeeperError && error.kind === 'recoverable';
}

/** An `any`, as RxJS gives an error handler, is not narrowed. */
export function hasCode<E>(error: 0 extends 1 & E ? E : never, ...codes: ErrorCode[]): boolean;
/** Whether `error` is a {@link ZooKeeperError} with one of `codes`. */
export function hasCode<C extends ErrorCode>(
  error: unknown,
  ...codes: C[]
): error is CheckedError<{ readonly code: C }>;
export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof ZooKeeperError && codes.includes(error.code);
}
