import type { Observable } from 'rxjs';
import { type Claim, leadership, lock, type LockOptions, readLock, semaphore, type Session, writeLock } from 'rxkeeper';

/** The timeout of sessions whose expiry is the subject. Until then they must outlive the stalls of a busy machine. */
export const SHORT_MS = 6000;

type Contend = (session: Session, path: string, options?: LockOptions) => Observable<Claim>;

/** A recipe that makes claims, with a rival that can never hold along with it. */
export interface Recipe {
  readonly name: string;
  readonly claim: Contend;
  readonly rival: Contend;
  /** Where its holders' nodes are. */
  folder(path: string): string;
}

const onePermit: Contend = (session, path, options) => semaphore(session, path, { ...options, permits: 1 });
const itself = (path: string): string => path;

export const recipes: readonly Recipe[] = [
  { name: 'lock', claim: lock, rival: lock, folder: itself },
  { name: 'readLock', claim: readLock, rival: writeLock, folder: itself },
  { name: 'writeLock', claim: writeLock, rival: readLock, folder: itself },
  { name: 'semaphore', claim: onePermit, rival: onePermit, folder: (path) => `${path}/leases` },
  { name: 'leadership', claim: leadership, rival: leadership, folder: itself },
];
