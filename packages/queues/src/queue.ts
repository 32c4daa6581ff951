import type { Session, ZooKeeperError } from '@rxkeeper/core';
import { readChildren } from '@rxkeeper/core/toolkit';
import { map, type Observable, type Subscription } from 'rxjs';
import type { DeadItem } from './dead-item';
import type { Limits } from './endings';
import { pathIn, type Subfolder } from './layout';

/** Where a queue is. */
export interface Folder {
  readonly session: Session;
  readonly folder: string;
}

/** A queue as one consumer deals with it. */
export interface Queue extends Folder, Limits {
  /** Whether deliveries are counted under `attempts/`. */
  readonly counts: boolean;
  readonly rideOutDisconnects: boolean;
  /** Tells the application of something on the server that cannot be delivered. */
  reportInvalid(error: ZooKeeperError): void;
  reportDead(item: DeadItem): void;
}

/** Ends a consumer's tasks when it is unsubscribed, and is given their errors. */
export type Owner = Subscription & { error(error: unknown): void };

/** The children of a subfolder, or without one of the queue's own folder. A missing folder has none. */
export function namesIn({ session, folder }: Folder, subfolder?: Subfolder): Observable<string[]> {
  return readChildren(session, subfolder ? pathIn(folder, subfolder) : folder).pipe(map((it) => it?.names ?? []));
}
