import { ZooKeeperError } from '@rxkeeper/core';

/**
 * `coordinate` could not learn how a transaction ended. It may have committed, or may yet: never take this for an abort.
 * `code` and `kind` are those of the `cause`.
 */
export class OutcomeUnknownError extends ZooKeeperError {
  /** As it shows in a stack. */
  override readonly name: string = 'OutcomeUnknownError';
  /** The transaction's id, under which its sites hear of the outcome. */
  readonly id: string;

  constructor(id: string, path: string, cause: ZooKeeperError) {
    const message = `The outcome of the transaction ${JSON.stringify(id)} is unknown; ask its sites. ${cause.message}`;
    super(cause.code, message, { path, cause });
    this.id = id;
  }
}
