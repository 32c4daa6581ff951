import { isHeld, type Session } from '@rxkeeper/core';
import type { Observable } from 'rxjs';
import { type ElectionOptions, leadership } from './leadership';

/** Stands like {@link leadership}, and emits whether this candidate leads: `false` first, then changes only. */
export function leaderElected(session: Session, path: string, options?: ElectionOptions): Observable<boolean> {
  return leadership(session, path, options).pipe(isHeld());
}
