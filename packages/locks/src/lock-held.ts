import { isHeld, type Session } from '@rxkeeper/core';
import type { Observable } from 'rxjs';
import { lock } from './lock';
import type { LockOptions } from './lock-options';

/** Contends like {@link lock}, and emits whether it holds: `false` first, then changes only. */
export function lockHeld(session: Session, path: string, options?: LockOptions): Observable<boolean> {
  return lock(session, path, options).pipe(isHeld());
}
