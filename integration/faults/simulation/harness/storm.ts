import type { Command } from '@rxkeeper/core/toolkit';
import type { EnsembleRequest } from '@rxkeeper/testing';
import { partsOf } from '../../../../packages/testing/src/memory/requests';
import type { Peer } from './peer';
import { isStall } from './process';
import { isChange, setFrozen } from './wiretap';
import { TIMEOUT_MS, type World } from './world';

export const FAULTS = [
  'lose reply',
  'lose request',
  'drop',
  'disconnect',
  'black hole',
  'isolate',
  'lag',
  'delay',
  'expire',
  'close',
  'crash',
  'unsubscribe',
  'throttle',
  'refuse',
  'freeze',
] as const;
type Fault = (typeof FAULTS)[number];

/** What a frozen process cannot do, or be told of in time. Its session can still expire by the clock. */
const NOT_WHILE_FROZEN: readonly Fault[] = ['expire', 'close', 'crash', 'unsubscribe', 'freeze'];

/** A fault in the recovery from another finds what neither does alone, so the next few requests are at higher risk. */
const AFTERSHOCK = { requests: 5, risk: 0.15 };
const TARGET_RISK = 0.5;

/**
 * The faults of one run. Most strike while a request is in flight, above all one that changes something. Each run has
 * its own mix of them: with all kinds at once, expiries would sweep away what the others leave behind.
 */
export class Storm {
  private readonly mix: Fault[];
  private readonly risk: number;
  /** Without it, the commands that come first or most often would use up the faults. */
  private readonly target: Command | undefined;
  private readonly shaken = new Map<Peer, number>();
  /** The sessions whose server has missed a write of their own. */
  private readonly behind = new Set<Peer>();
  private faultsLeft: number;

  constructor(private readonly world: World) {
    const { dice, clock } = world;
    const often: Fault[] = ['lose reply', 'lose reply', 'lose request', 'unsubscribe', 'throttle'];
    this.mix = [dice.pick(FAULTS), ...[...FAULTS, ...often].filter(() => dice.chance(0.4))];
    this.risk = dice.pick([0.04, 0.1, 0.25]);
    this.target = dice.pick([undefined, undefined, undefined, 'create', 'delete', 'set', 'set'] as const);
    this.faultsLeft = dice.between(2, 14);
    world.note('storm', `latency ${world.latencyMs} ms, risk ${this.risk}, ${this.faultsLeft} faults of`, this.mix);

    world.requests.subscribe(({ peer, request }) => this.aimAt(peer, request));
    world.stakes.subscribe((peer) =>
      clock.as(undefined, () => dice.chance(this.risk) && this.strike(peer, dice.pick(this.mix))),
    );
    for (let count = dice.between(0, 3); count > 0; count--) {
      clock.after(dice.between(0, 2 * TIMEOUT_MS), () => {
        const living = world.peers.filter(({ dead }) => !dead);
        if (living.length > 0) this.strike(dice.pick(living), dice.pick(this.mix));
      });
    }
  }

  private aimAt(peer: Peer, request: EnsembleRequest): void {
    const { dice } = this.world;
    const shaken = this.shaken.get(peer) ?? 0;
    if (shaken > 0) this.shaken.set(peer, shaken - 1);
    // A server that has just lost the quorum still answers `sync`.
    if (request.command === 'sync') {
      if (this.behind.delete(peer) && dice.chance(0.5)) return this.inflict(peer, 'isolate');
      if (this.mix.includes('isolate') && dice.chance(0.1)) return this.strike(peer, 'isolate', request, 0);
    }
    // Only a refusal that came from the quorum may renew a lease.
    if (this.mix.includes('refuse') && isRefusable(request) && dice.chance(0.1)) {
      if (dice.chance(0.5)) this.inflict(peer, 'isolate');
      return this.strike(peer, 'refuse', request);
    }
    const risk = Math.max(this.riskOf(request), shaken > 0 ? AFTERSHOCK.risk : 0);
    if (dice.chance(risk)) this.strike(peer, dice.pick(this.mix), request);
  }

  private riskOf(request: EnsembleRequest): number {
    if (!isChange(request)) return this.risk / 4;
    if (!this.target) return this.risk;
    return partsOf(request).some(({ command }) => command === this.target) ? TARGET_RISK : this.risk / 2;
  }

  private strike(peer: Peer, fault: Fault, request?: EnsembleRequest, delayMs = this.inFlight()): void {
    const { world } = this;
    if (world.phase !== 'storm' || this.faultsLeft-- <= 0) return;
    this.shaken.set(peer, AFTERSHOCK.requests);
    if (fault === 'lose reply' || fault === 'lose request') {
      // The server that the session reaches next has then not yet seen the write.
      if (world.dice.chance(0.5)) {
        this.inflict(peer, 'lag');
        if (fault === 'lose reply') this.behind.add(peer);
      }
      this.inflict(peer, fault, request);
    } else if (fault === 'throttle' || fault === 'refuse' || (delayMs === 0 && fault === 'isolate'))
      this.inflict(peer, fault, request);
    else world.clock.after(delayMs, () => this.inflict(peer, fault));
    if (this.mix.includes('unsubscribe') && world.dice.chance(0.3)) {
      world.clock.after(world.dice.chance(0.7) ? this.inFlight() : world.duration(), () =>
        this.inflict(peer, 'unsubscribe'),
      );
    }
  }

  private inflict(peer: Peer, fault: Fault, request?: EnsembleRequest): void {
    const { world } = this;
    const { ensemble, dice } = world;
    const { session } = peer;
    if (peer.dead || world.phase !== 'storm') return;
    if (peer.host.frozen && NOT_WHILE_FROZEN.includes(fault)) return;
    if (fault === 'refuse' && !(request && isRefusable(request))) return;
    world.note(peer.name, `FAULT ${fault}`);
    world.count('faults');
    world.count(`fault: ${fault}`);
    peer.struck = true;
    const reconnect = (): void =>
      void (peer.cutOffUntil = this.lift(peer, 'reconnect', () => ensemble.reconnect(session)));
    switch (fault) {
      case 'lose reply':
      case 'lose request': {
        const cut = dice.chance(0.3);
        const lose = fault === 'lose reply' ? ensemble.loseNextReply : ensemble.loseNextRequest;
        lose(session, request?.command, { cut });
        // If the request never arrives, the loss hits a later one, and only the end of the storm lifts the cut.
        return cut ? reconnect() : undefined;
      }
      case 'drop':
        return ensemble.drop(session);
      case 'disconnect':
        ensemble.disconnect(session);
        return reconnect();
      case 'black hole':
        ensemble.blackHole(session);
        return reconnect();
      case 'isolate':
        ensemble.isolate(session);
        reconnect();
        return dice.chance(0.5) ? this.keepReading(peer) : undefined;
      case 'lag':
        ensemble.lag(session, dice.pick([Infinity, Infinity, 1 + world.duration()]));
        return void this.lift(peer, 'lag ends', () => ensemble.lag(session, 0));
      case 'delay':
        ensemble.delay(session, dice.between(1, dice.pick([20, TIMEOUT_MS / 8, TIMEOUT_MS / 3])));
        return void this.lift(peer, 'delay ends', () => ensemble.delay(session, 0));
      case 'expire':
        return ensemble.expire(session);
      case 'close':
        return void peer.host.act(() => session.close());
      case 'crash':
        // Its nodes linger until the server notices.
        ensemble.disconnect(session);
        return void peer.host.act(() => session.close());
      case 'unsubscribe':
        if (peer.interruptions.size === 0) return;
        if (peer.changesInFlight > 0) world.count('unsubscriptions in flight');
        return dice.pick([...peer.interruptions])();
      case 'throttle':
        return ensemble.refuseNext(session, 'THROTTLED', dice.pick([request?.command, request?.command, undefined]), {
          times: dice.pick([1, 1, 1, 2, 5]),
        });
      case 'refuse':
        return this.refuse(peer, request!);
      case 'freeze':
        return this.freeze(peer);
    }
  }

  private refuse(peer: Peer, { command, path }: EnsembleRequest): void {
    const { ensemble, dice } = this.world;
    if (command === 'multi')
      return ensemble.refuseNext(peer.session, 'NO_AUTH', 'check', { path, times: dice.between(1, 8) });
    peer.refused = true;
    ensemble.refuseNext(peer.session, dice.pick(['NO_AUTH', 'QUOTA_EXCEEDED']), command, { path });
  }

  private freeze(peer: Peer): void {
    const { clock, peers } = this.world;
    const since = clock.now;
    // A client's session shares its process with the host's own.
    const frozen = peers.filter(({ host, dead }) => host === peer.host && !dead);
    peer.host.freeze();
    for (const each of frozen) {
      each.struck = true;
      setFrozen(each, true);
    }
    this.lift(peer, 'wakes', () => {
      for (const each of frozen) {
        if (isStall(clock.now - since, clock.now - each.lastRequestAt)) each.lastStall = clock.now;
      }
      peer.host.thaw(() => frozen.forEach((each) => setFrozen(each, false)));
    });
  }

  /** An application's reads, which a server without a quorum still answers, must not pass for signs of life. */
  private keepReading(peer: Peer): void {
    const { clock } = this.world;
    peer.host.act(() =>
      clock.after(TIMEOUT_MS / 10, () => {
        if (peer.dead || clock.now >= peer.cutOffUntil) return;
        peer.session.rx.exists('/').subscribe({ complete: () => this.keepReading(peer), error: () => undefined });
      }),
    );
  }

  /** Faults last a moment, or about as long as a lease, or about as long as the session. Returns when this one ends. */
  private lift(peer: Peer, what: string, undo: () => void): number {
    const { world } = this;
    const [least, most] = world.dice.pick([
      [0, 0.05],
      [0, 0.4],
      [0.3, 1.1],
      [0.9, 1.6],
    ] as const);
    const lastsMs = 2 * world.latencyMs + world.dice.between(least * TIMEOUT_MS, most * TIMEOUT_MS);
    return world.clock.after(lastsMs, () => {
      world.note(peer.name, what);
      undo();
    }).due;
  }

  private inFlight(): number {
    return this.world.dice.between(0, 2 * this.world.latencyMs);
  }
}

/** A create, or a heartbeat's check. A recipe that may not delete or set could not help leaving something behind. */
function isRefusable(request: EnsembleRequest): boolean {
  return request.command === (isChange(request) ? 'create' : 'multi');
}
