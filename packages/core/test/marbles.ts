import type { Session } from '@rxkeeper/core';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import type { Observable } from 'rxjs';
import { type RunHelpers, TestScheduler } from 'rxjs/testing';

export interface Stage extends RunHelpers {
  ensemble: MemoryEnsemble;
  /** The session under test, and another for what the rest of the world does. */
  session: Session;
  other: Session;
  /** Runs `action` at `frame`, and subscribes to what it returns. */
  at(frame: number, action: () => Observable<unknown> | unknown): void;
}

/** Runs `test` in virtual time on a new ensemble, and returns that when nothing is left to happen. */
export function marbles(test: (stage: Stage) => void, options?: EnsembleOptions): MemoryEnsemble {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  return scheduler.run((helpers) => {
    const ensemble = createEnsemble(options);
    const at: Stage['at'] = (frame, action) =>
      void scheduler.schedule(() => void (action() as Observable<unknown> | undefined)?.subscribe?.(), frame);
    test({ ...helpers, ensemble, session: ensemble.connect(), other: ensemble.connect(), at });
    return ensemble;
  });
}

export const failure = (code: string) => expect.objectContaining({ code });

/** The ways in which a connected session ends. */
export const endings: [code: string, end: (ensemble: MemoryEnsemble, session: Session) => unknown][] = [
  ['SESSION_EXPIRED', (ensemble, session) => ensemble.expire(session)],
  ['SESSION_CLOSED', (_, session) => session.close()],
];

/** Sessions that end before they are of use, and the frame in which they do. */
export const falseStarts: [code: string, frame: number, open: (ensemble: MemoryEnsemble) => Session][] = [
  ['AUTH_FAILED', 0, (ensemble) => ensemble.connect({ auth: [{ scheme: 'unknown', credential: 'x' }] })],
  [
    'CONNECT_TIMEOUT',
    5,
    (ensemble) => {
      const session = ensemble.connect({ connectTimeoutMs: 5 });
      ensemble.disconnect(session);
      return session;
    },
  ],
];
