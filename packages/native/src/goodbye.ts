import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import type { DriverOptions } from '@rxkeeper/core/toolkit';
import { runErrand } from './errand';
import type { Link, Ticket } from './link';

const FLUSH_MS = 1000;
const GOODBYE_MS = 3000;

/**
 * Ends a session on its server, after the requests in flight, and drops `link`. It does so over a second connection,
 * because the binding's own way blocks the event loop until the server answers, or for 1.5 s.
 */
export function sayGoodbye(link: Link, ticket: Ticket, auth: DriverOptions['auth'], done: () => void): void {
  const endSession = (): void => {
    runErrand({ address: link.address, auth, ticket, packets: [], timeoutMs: GOODBYE_MS }, (_, turnedAway) => {
      // A server at its limit of connections, or a draining proxy, still serves the connection that it has.
      if (turnedAway) link.endSession();
      else link.drop();
      done();
    });
  };
  const impatience = setTimeout(() => link.drop(), FLUSH_MS);
  link.flush(() => {
    clearTimeout(impatience);
    link.stopListening();
    setImmediate(endSession);
  });
}
