import { hasCode, type Session, type ZooKeeperError } from '@rxkeeper/core';
import { retryIdempotent, tolerate } from '@rxkeeper/core/toolkit';
import { catchError, type Observable } from 'rxjs';

/** A queue as one consumer deals with it. */
export interface Queue {
  readonly session: Session;
  readonly folder: string;
  /** The data of this consumer's claims. */
  readonly guid: Buffer;
  readonly maxAttempts: number | undefined;
  /** Tells the application of something on the server that cannot be delivered. */
  reportInvalid(error: ZooKeeperError): void;
}

/** Makes the persistent node `path`, and its parents, hold `data`. Only for what a claim guards, as it may be repeated. */
export function writeNode({ session }: Queue, path: string, data: Buffer): Observable<unknown> {
  return session.rx.create(path, data, { parents: true }).pipe(
    catchError((error: unknown) => {
      if (!hasCode(error, 'NODE_EXISTS')) throw error;
      return session.rx.set(path, data);
    }),
    retryIdempotent(),
  );
}

/** Deletes a node whose name is never used again, so that the delete may be repeated. */
export function deleteNode({ session }: Queue, path: string): Observable<unknown> {
  return session.rx.delete(path).pipe(retryIdempotent(), tolerate('NO_NODE'));
}
