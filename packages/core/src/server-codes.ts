import type { ErrorCode } from './errors';

/** What a server's error code means. */
export interface Failure {
  /** For `CONNECTION_LOSS` the driver drops the connection, and for a fatal code it ends the session. */
  readonly error: ErrorCode;
  /** Replaces the usual explanation in the error's message. */
  readonly detail?: string;
}

/** The request may have taken effect, and this connection cannot tell. Another server may do better. */
const lost = (detail: string): Failure => ({ error: 'CONNECTION_LOSS', detail });
const refused = (detail: string): Failure => ({ error: 'SERVER_ERROR', detail });

/** Every code of ZooKeeper's `KeeperException`. docs/errors.md says what follows from each kind of result. */
const failures: Readonly<Partial<Record<number, Failure>>> = {
  [-1]: refused('the server met a system error'),
  [-2]: refused('the server found an inconsistency while running'),
  [-3]: refused('the server found its data inconsistent'),
  [-4]: { error: 'CONNECTION_LOSS' },
  [-5]: refused('the server could not decode the request or encode its answer'),
  [-6]: { error: 'UNIMPLEMENTED' },
  [-7]: { error: 'OPERATION_TIMEOUT' },
  [-8]: { error: 'INVALID_ARGUMENT', detail: 'ZooKeeper does not accept this path or these options for this command' },
  [-12]: { error: 'SESSION_EXPIRED', detail: 'the server does not know the session' },
  [-13]: refused('the new configuration of the ensemble has no quorum'),
  [-14]: refused('the ensemble is being reconfigured'),
  [-100]: refused('the server says that its interface was misused'),
  [-101]: { error: 'NO_NODE' },
  [-102]: { error: 'NO_AUTH' },
  [-103]: { error: 'BAD_VERSION' },
  [-108]: { error: 'NO_CHILDREN_FOR_EPHEMERALS' },
  [-110]: { error: 'NODE_EXISTS' },
  [-111]: { error: 'NOT_EMPTY' },
  [-112]: { error: 'SESSION_EXPIRED' },
  [-113]: refused('the server says that a callback is invalid'),
  [-114]: { error: 'INVALID_ACL' },
  [-115]: { error: 'AUTH_FAILED', detail: 'the credentials were refused' },
  [-118]: lost('the session has moved to another server'),
  [-119]: lost('the server has no quorum, and only reads'),
  [-120]: refused('a local session cannot own a node; set localSessionsUpgradingEnabled=true on the servers'),
  [-121]: refused('there is no such watch'),
  [-122]: { error: 'OPERATION_TIMEOUT' },
  [-123]: refused('reconfiguration is switched off'),
  [-124]: { error: 'AUTH_FAILED', detail: 'the server admits only sessions that have logged in' },
  [-125]: { error: 'QUOTA_EXCEEDED' },
  [-127]: { error: 'THROTTLED' },
};

/** For a driver's author: what an error code of ZooKeeper's protocol means, other than 0. */
export function failureOf(code: number): Failure {
  return failures[code] ?? refused(`the server answered with error code ${code}`);
}
