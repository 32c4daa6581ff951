import dns from 'node:dns';
import { isIP } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';

/** DNS that is down is more often silent than quick to fail, and a session cannot wait for the resolver to give up. */
const LOOKUP_PATIENCE_MS = 250;

/** A numeric address and a port. */
export interface Address {
  readonly host: string;
  readonly port: number;
}

interface Server {
  readonly name: string;
  readonly port: number;
  /** From the last look-up that worked, so that an outage of DNS does not prevent a reconnection. */
  known: readonly string[];
  /** Set while a look-up runs. */
  onResolved?: () => void;
}

/**
 * Goes round the servers, and round each one's addresses, from a random start. Names are resolved here because the C
 * client would do it again after every packet, blocking the event loop.
 */
export class ServerRotation {
  private readonly servers: Server[];
  private untried: Address[] = [];

  constructor(servers: readonly string[]) {
    this.servers = shuffled(servers).map((server) => {
      const colon = server.lastIndexOf(':');
      const name = server.slice(0, colon).replace(/^\[|\]$/g, '');
      return { name, port: Number(server.slice(colon + 1)), known: isIP(name) ? [name] : [] };
    });
  }

  /** How many attempts it takes to try every address once. */
  get size(): number {
    return this.servers.reduce((sum, server) => sum + Math.max(1, server.known.length), 0);
  }

  /** Gives the next address, or nothing if the next server's name cannot be resolved. */
  next(use: (address: Address | undefined) => void): void {
    if (this.untried.length > 0) return use(this.untried.pop());
    const server = this.servers.shift() as Server;
    this.servers.push(server);
    const useKnown = (): void => {
      this.untried = shuffled(server.known).map((host) => ({ host, port: server.port }));
      use(this.untried.pop());
    };
    if (isIP(server.name)) useKnown();
    else refresh(server, useKnown);
  }
}

/** Looks up the server's name, unless that is under way. `done` does not wait long if there are addresses from before. */
function refresh(server: Server, done: () => void): void {
  const isUnderWay = server.onResolved !== undefined;
  const finish = (): void => {
    clearTimeout(impatience);
    if (server.onResolved === finish) server.onResolved = () => undefined;
    done();
  };
  const impatience = server.known.length > 0 ? setTimeout(finish, LOOKUP_PATIENCE_MS).unref() : undefined;
  server.onResolved = finish;
  if (isUnderWay) return;
  dns.lookup(server.name, { all: true }, (error, found) => {
    if (!error) server.known = found.map(({ address }) => address);
    const { onResolved } = server;
    server.onResolved = undefined;
    onResolved?.();
  });
}

function shuffled<T>(items: readonly T[]): T[] {
  return items
    .map((item) => ({ item, rank: Math.random() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item);
}
