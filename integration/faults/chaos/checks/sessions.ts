import { type Event, type History, only } from '../history';

/** After its fatal error a session emits nothing but a holder's `suspended`, starts no handler and has no valid lease. */
export function silentAfterFatal(history: History): string[] {
  const dead = new Set<string>();
  return history.flatMap((event) => {
    const session = `session ${event.session} of ${event.worker}`;
    if (event.type === 'fatal') dead.add(session);
    return dead.has(session) && isSignOfLife(event)
      ? `After the fatal error of ${session}: ${JSON.stringify(event)}`
      : [];
  });
}

/** No worker crashed, or met a warning or an error that the faults do not explain. */
export function noTrouble(history: History): string[] {
  return only(history, 'trouble').map(({ worker, text }) => `Trouble in ${worker}: ${text}`);
}

function isSignOfLife(event: Event): boolean {
  if (event.type === 'emitted') return event.what !== 'suspended';
  if (event.type === 'used') return event.valid;
  return ['state', 'acked', 'voted', 'applied'].includes(event.type);
}
