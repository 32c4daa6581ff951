import { LOOPBACK } from './ports';
import { Relay, type Filter } from './relay';

/** The ports on which a server listens for the others. */
export interface PeerPorts {
  readonly quorum: number;
  readonly election: number;
}

/** The traffic among an ensemble's servers, with a relay for each ordered pair and port. Servers count from 0. */
export interface PeerNetwork {
  /** The `server.N` lines of zoo.cfg as server `from` is to see them. */
  config(from: number): string[];
  setIsolated(server: number, isolated: boolean): void;
  stop(): Promise<void>;
}

/** A follower may dial before its leader listens. The relay has already accepted, so it retries in its place. */
const LEADER_PATIENCE_MS = 4000;

/** Starts the {@link PeerNetwork} of the servers that listen on `peers`. */
export async function startPeerNetwork(peers: readonly PeerPorts[]): Promise<PeerNetwork> {
  const links: { from: number; to: number; quorum: Relay; election: Relay }[] = [];
  const isolated = new Set<number>();
  const seenFrom = (from: number, to: number, ports: PeerPorts): PeerPorts => {
    const link = links.find((it) => it.from === from && it.to === to);
    return link ? { quorum: link.quorum.port, election: link.election.port } : ports;
  };

  for (const [from, origin] of peers.entries()) {
    for (const [to, target] of peers.entries()) {
      if (from === to) continue;
      const quorum = await Relay.start({ host: LOOPBACK, port: target.quorum, patienceMs: LEADER_PATIENCE_MS });
      const election = await Relay.start({
        host: LOOPBACK,
        port: target.election,
        tap: () => ({ toServer: replaceReturnAddress(`${LOOPBACK}:${seenFrom(to, from, origin).election}`) }),
      });
      links.push({ from, to, quorum, election });
    }
  }

  return {
    config: (from) =>
      peers.map((ports, to) => {
        const { quorum, election } = seenFrom(from, to, ports);
        return `server.${to + 1}=${LOOPBACK}:${quorum}:${election}`;
      }),
    setIsolated(server, cutOff) {
      if (cutOff) isolated.add(server);
      else isolated.delete(server);
      for (const { from, to, quorum, election } of links) {
        quorum.route = election.route = isolated.has(from) || isolated.has(to) ? 'black-hole' : 'open';
      }
    },
    async stop() {
      await Promise.all(links.flatMap(({ quorum, election }) => [quorum.stop(), election.stop()]));
    },
  };
}

/**
 * An election connection opens with a version (8 bytes), the caller's id (8) and its address (4 + n). A server with a
 * greater id hangs up and calls that address back, which would lead around the relays.
 */
function replaceReturnAddress(address: string): Filter {
  let greeting: Buffer | undefined = Buffer.alloc(0);
  return (chunk, pass) => {
    if (!greeting) return pass(chunk);
    greeting = Buffer.concat([greeting, chunk]);
    if (greeting.length < 20) return;
    const end = 20 + greeting.readUInt32BE(16);
    if (greeting.length < end) return;
    greeting.writeUInt32BE(address.length, 16);
    pass(Buffer.concat([greeting.subarray(0, 20), Buffer.from(address), greeting.subarray(end)]));
    greeting = undefined;
  };
}
