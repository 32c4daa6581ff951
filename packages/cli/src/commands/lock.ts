import { hostname } from 'node:os';
import { type Claim, hasCode, type Session, withLease } from '@rxkeeper/core';
import { lock as exclusiveLock, readLock, semaphore } from '@rxkeeper/locks';
import { first, firstValueFrom, type Observable, Subject } from 'rxjs';
import type { Command } from '../command';
import { EXIT, Failure, messageOf, misuse, statusAfter } from '../failure';
import { ENDING } from '../process-group';
import { received } from '../signals';
import { supervise } from '../supervise';

export const lock: Command = {
  operands: '-- COMMAND [ARG...]',
  summary: 'Run a command under a lock, with RXKEEPER_TOKEN set',
  options: {
    timeout: { value: 'TIME', help: 'exit with 75 if the lock is not had by then; 0 does not wait' },
    read: { help: 'share the lock with other readers' },
    permits: { value: 'N', help: 'take one of N permits of a semaphore' },
    id: { value: 'TEXT', help: 'what status calls this holder (default HOST:PID)' },
  },
  prepare(path, given, argv) {
    if (process.platform === 'win32') throw new Failure('lock needs process groups, which Windows does not have.');
    const [timeoutMs, permits] = [given.duration('timeout'), given.wholeNumber('permits', 1)];
    if (permits && given.has('read')) throw misuse('A semaphore has no readers: give --read or --permits, not both.');
    // A command cannot be resumed, so it is not killed for a disconnection that its lease outlasts.
    const options = { id: given.text('id') ?? `${hostname()}:${process.pid}`, rideOutDisconnects: true };
    const claimOn = (session: Session): Observable<Claim> =>
      permits
        ? semaphore(session, path, { ...options, permits })
        : (given.has('read') ? readLock : exclusiveLock)(session, path, options);

    return async (session) => {
      // Without this, a slow first connection would pass for a lock that is taken.
      if (timeoutMs === 0) await firstValueFrom(session.state$.pipe(first((state) => state === 'connected')));
      return runUnder(claimOn(session), path, argv, timeoutMs);
    };
  },
};

async function runUnder(claim$: Observable<Claim>, path: string, argv: string[], timeoutMs?: number): Promise<number> {
  const waiting = new AbortController();
  const signal$ = new Subject<NodeJS.Signals>();
  const listening = received(ENDING).subscribe((signal) =>
    signal$.observed ? signal$.next(signal) : waiting.abort(signal),
  );
  let held = false;
  try {
    return await withLease(
      claim$,
      (lease) => {
        if (waiting.signal.aborted) return statusAfter(waiting.signal.reason as NodeJS.Signals);
        held = true;
        // A release can wait for a connection, and a signal then ends rxkeeper as it would any program.
        return supervise(argv, lease, signal$).finally(() => listening.unsubscribe());
      },
      { timeoutMs, signal: waiting.signal },
    );
  } catch (error) {
    if (waiting.signal.aborted) return statusAfter(waiting.signal.reason as NodeJS.Signals);
    if (!held || error instanceof Failure) throw error;
    const cause = hasCode(error, 'LEASE_LOST')
      ? 'ZooKeeper was out of reach, or its node was deleted.'
      : messageOf(error);
    throw new Failure(`The lease on ${path} ended, so the command was killed. ${cause}`, EXIT.leaseEnded);
  } finally {
    listening.unsubscribe();
  }
}
