import { setTimeout } from 'node:timers';
import type { Failure } from '../server-codes';
import type { Answer, Call, Wire } from './wire';

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [10, 500];

/** Sends one of the driver's own requests until it is not throttled. `done` is not called if the wire is lost. */
export function insist<A extends Answer>(
  wire: Wire,
  call: Call<A>,
  done: (answer: A | Failure) => void,
  pauseMs: number = FIRST_PAUSE_MS,
): void {
  wire.send(call, (answer) => {
    if (answer.error === 'CONNECTION_LOSS') return;
    if (answer.error !== 'THROTTLED') return done(answer);
    setTimeout(() => insist(wire, call, done, Math.min(2 * pauseMs, LONGEST_PAUSE_MS)), pauseMs).unref();
  });
}
