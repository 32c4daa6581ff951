import { type ConnectionFault, type Driver, type DriverOptions, wireDriver } from '@rxkeeper/core/toolkit';
import { until } from '../../support/server';
import { Peer } from '../contract/peer';

/** A peer on the wire driver that also keeps each fault that it is told of. */
export class WirePeer extends Peer {
  readonly faults: (ConnectionFault & { silentMs?: number })[];

  constructor(server: string, options?: Partial<DriverOptions>) {
    const faults: WirePeer['faults'] = [];
    const driver: Driver = {
      open: (settings, listener) =>
        wireDriver.open(settings, {
          ...listener,
          attemptFailed: (fault) => faults.push(fault),
          disconnected: (silentMs, fault) => (faults.push({ ...fault!, silentMs }), listener.disconnected(silentMs)),
          ended: (code, fault) => (faults.push(fault!), listener.ended(code)),
        }),
    };
    super(driver, server, options);
    this.faults = faults;
  }

  /** Resolves with the first fault whose reason matches. A loaded machine may cause others before it. */
  fault(reason: RegExp): Promise<WirePeer['faults'][number]> {
    return until(() => this.faults.find((fault) => reason.test(fault.reason))).catch(() => {
      throw new Error(`No fault like ${reason} among: ${[...new Set(this.faults.map((it) => it.reason))].join(' | ')}`);
    });
  }
}

/** Opens peers that are closed after each test. */
export function usePeers(): (server: string, options?: Partial<DriverOptions>) => WirePeer {
  const peers: WirePeer[] = [];
  afterEach(() => Promise.all(peers.splice(0).map((peer) => peer.close())));
  return (server, options) => {
    const peer = new WirePeer(server, options);
    peers.push(peer);
    return peer;
  };
}

export const exists = (path: string, watch = false) => ({ command: 'exists', path, watch }) as const;
