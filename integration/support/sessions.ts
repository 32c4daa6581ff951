import { connect, type Session, type SessionOptions } from '@rxkeeper/core';
import { filter, firstValueFrom } from 'rxjs';

/** A `connect` with generous timeouts, whose sessions are closed after the file's last test. Call it before `useServer`. */
export function useSessions(): (servers: string, options?: Partial<SessionOptions>) => Session {
  const sessions: Session[] = [];
  afterAll(() => Promise.all(sessions.map((session) => session.close())));
  return (servers, options) => {
    const session = connect({ servers, sessionTimeoutMs: 60_000, connectTimeoutMs: 50_000, ...options });
    sessions.push(session);
    return session;
  };
}

/** Resolves when `session` is in `state`, which may be now. */
export function reaches(session: Session, state: 'connected' | 'suspended'): Promise<unknown> {
  return firstValueFrom(session.state$.pipe(filter((it) => it === state)));
}
