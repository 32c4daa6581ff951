export { lock, type LockOptions } from './lock';
export { lockHeld } from './lock-held';
export { withLock } from './with-lock';
