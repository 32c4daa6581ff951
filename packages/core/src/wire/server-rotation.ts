import dns from 'node:dns';
import { isIP } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';

/** DNS that is down is more often silent than quick to fail, and a session cannot wait for the resolver to give up. */
const [PATIENCE_IF_KNOWN_MS, PATIENCE_IF_UNKNOWN_MS] = [250, 2000];

/** One of the addresses of a server. */
export interface Address {
  /** As it stands in `DriverOptions.servers`. */
  readonly server: string;
  /** The host as the user wrote it. */
  readonly name: string;
  /** Numeric. */
  readonly host: string;
  /** The server's client port. */
  readonly port: number;
}

/** A server for whose name no address is known. */
export interface Unresolved {
  /** As it stands in `DriverOptions.servers`. */
  readonly server: string;
  /** Why the look-up failed. */
  readonly error: NodeJS.ErrnoException;
}

interface Server extends Omit<Address, 'host'> {
  /** From the last look-up that worked, so that an outage of DNS does not prevent a reconnection. */
  known: readonly string[];
  /** Why the last look-up failed. */
  error?: NodeJS.ErrnoException;
  isResolving?: boolean;
  /** By address, since the session was last connected. */
  readonly reasons: Map<string, string>;
}

/** Goes round the servers, and round each one's addresses, in a random order. A name is resolved on each turn. */
export class ServerRotation {
  private readonly servers: Server[];
  private untried: Address[] = [];
  private lastUsed: string | undefined;
  private waiting: { server: Server; timer: NodeJS.Timeout; resume: () => void } | undefined;

  constructor(servers: readonly string[]) {
    this.servers = shuffled(servers).map((server) => {
      const colon = server.lastIndexOf(':');
      const name = server.slice(0, colon).replace(/^\[|\]$/g, '');
      return {
        server,
        name,
        port: Number(server.slice(colon + 1)),
        known: isIP(name) ? [name] : [],
        reasons: new Map(),
      };
    });
  }

  /** How many attempts it takes to try every address once. */
  get size(): number {
    return this.servers.reduce((sum, server) => sum + Math.max(1, server.known.length), 0);
  }

  /** Gives the next address, at once or after a look-up. */
  next(use: (next: Address | Unresolved) => void): void {
    const untried = this.untried.pop();
    if (untried) return use(untried);
    const next = this.servers.shift() as Server;
    this.servers.push(next);
    const useKnown = (): void => {
      this.cancel();
      const { server, name, port, known, error = { name: 'Error', message: 'timed out', code: 'EAI_AGAIN' } } = next;
      const hosts = shuffled(known).sort((a, b) => Number(b === this.lastUsed) - Number(a === this.lastUsed));
      this.untried = hosts.map((host) => ({ server, name, host, port }));
      use(this.untried.pop() ?? { server, error });
    };
    if (isIP(next.name)) return useKnown();
    const timer = setTimeout(useKnown, next.known.length > 0 ? PATIENCE_IF_KNOWN_MS : PATIENCE_IF_UNKNOWN_MS);
    this.waiting = { server: next, timer, resume: useKnown };
    if (!next.isResolving) this.resolve(next);
  }

  /** Notes why an address has failed, and sums up its server. A refusal on IPv6 must not hide the news from IPv4. */
  explain({ server, host }: Address, reason: string): string {
    const { known, reasons } = this.servers.find((each) => each.server === server) as Server;
    for (const former of reasons.keys()) if (!known.includes(former)) reasons.delete(former);
    reasons.set(host, reason);
    if (new Set(reasons.values()).size === 1) return reason;
    return [...reasons].map(([at, why]) => `at ${at} ${why}`).join('; ');
  }

  /** Ends the round. By the time that this address fails the others may be stale, and it is the last to try again. */
  settleOn({ host }: Address): void {
    this.untried = [];
    this.lastUsed = host;
    for (const { reasons } of this.servers) reasons.clear();
  }

  /** Withdraws a call of `next` that still waits for its look-up. */
  cancel(): void {
    clearTimeout(this.waiting?.timer);
    this.waiting = undefined;
  }

  /** An answer that comes too late for this turn serves the next. */
  private resolve(server: Server): void {
    server.isResolving = true;
    dns.lookup(server.name, { all: true }, (error, found) => {
      server.isResolving = false;
      server.error = error ?? undefined;
      if (!error) server.known = found.map(({ address }) => address);
      if (this.waiting?.server === server) this.waiting.resume();
    });
  }
}

function shuffled<T>(items: readonly T[]): T[] {
  return items
    .map((item) => ({ item, rank: Math.random() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item);
}
