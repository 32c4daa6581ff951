export { lock } from './lock';
export { lockHeld } from './lock-held';
export type { LockOptions } from './lock-options';
export { readLock } from './read-lock';
export { revoke, type RevokeOptions } from './revoke';
export { semaphore, type SemaphoreOptions } from './semaphore';
export { type LockContender, watchContenders } from './watch-contenders';
export { withLock } from './with-lock';
export { writeLock } from './write-lock';
