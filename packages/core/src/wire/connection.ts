import { performance } from 'node:perf_hooks';
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import type { ConnectionFault, DriverListener, DriverOptions } from '../driver';
import { isolated } from '../report';
import { StallDetector } from '../stall-detector';
import { authenticate } from './authentication';
import { type Cause, causeOfError, CLOSED, CLOSED_AT_ONCE } from './causes';
import { readNothing } from './commands';
import { inquire } from './inquiry';
import { multiReadCall } from './multi';
import { passQuorum } from './pass-quorum';
import { blankTicket, formatSessionId, Op, type Ticket } from './records';
import { type Address, ServerRotation } from './server-rotation';
import { Watches } from './watches';
import { Wire } from './wire';

/** How long `close` waits for the server. */
const GOODBYE_MS = 3000;
/** A connection that lasts less than this is no reason to hurry back. */
const BRIEF_MS = 100;
const LACKS_MULTI_READ: Cause = { reason: 'the server is older than 3.6' };

/**
 * Each attempt goes down this list as far as `ready`. When its wire is lost, the next starts from the top.
 *
 * - `waiting`: there is no wire, during a pause, a look-up or an inquiry.
 * - `dialling`: for TCP, TLS and the handshake.
 * - `authenticating`: nothing but credentials may be sent.
 * - `probing`: an old server hangs up on the question whether it has multiRead, so nothing else may be in flight.
 * - `settling`: after a lost write or a last-moment event, the server catches up, so that a plain read shows it.
 * - `restoring`: the watches are being set again.
 * - `ready`: the session is connected.
 * - `over`: it has ended or been closed.
 */
export type State = 'waiting' | 'dialling' | 'authenticating' | 'probing' | 'settling' | 'restoring' | 'ready' | 'over';

/** The states of a connection: one session, carried over one wire after another. */
export class Connection {
  state: State = 'waiting';
  wire: Wire | undefined;
  hasMultiRead = false;
  readonly watches = new Watches();

  private readonly stalls = new StallDetector();
  private readonly servers: ServerRotation;
  private ticket: Ticket;
  /** Taken only from a wire that was ready. On any other, some watches have not yet been told of what they missed. */
  private lastZxid = 0n;
  /** Since the session was last connected. */
  private failures = 0;
  /** The rounds of those failures, by number, in which a server gave no answer. */
  private readonly silentRounds = new Set<number>();
  /** How many connections in a row were brief. */
  private flaps = 0;
  private hasBeenReady = false;
  /** Whether there may be a change that the session knows of, and that `lastZxid` does not include. */
  private mustSettle = false;
  private dialledAt = 0;
  private slowStartEndedAt: number | undefined;
  private stopWaiting: (() => void) | undefined;
  private onClosed: (() => void) | undefined;

  constructor(
    private readonly options: DriverOptions,
    private readonly listener: DriverListener,
  ) {
    this.servers = new ServerRotation(options.servers);
    this.ticket = blankTicket(options.sessionTimeoutMs);
    this.tryNextAfter(0);
  }

  close(done: () => void): void {
    const { wire } = this;
    const canSayGoodbye = this.state !== 'dialling' && this.state !== 'authenticating';
    this.stop();
    if (!wire) return void setImmediate(done);
    const hangUp = (): void => wire.drop(CLOSED);
    const timer = setTimeout(hangUp, canSayGoodbye ? GOODBYE_MS : 0);
    this.onClosed = () => {
      clearTimeout(timer);
      done();
    };
    if (canSayGoodbye) wire.send({ opcode: Op.close, read: readNothing }, hangUp);
  }

  /** No ping leaves before `ready`, so a slow way there can leave the server as long without a sign as a stall does. */
  lastStall(): number | undefined {
    const stall = this.stalls.check();
    return stall === undefined ? this.slowStartEndedAt : Math.max(stall, this.slowStartEndedAt ?? stall);
  }

  private get round(): number {
    return Math.floor(this.failures / this.servers.size);
  }

  /**
   * A silent server must leave time to try the others, or itself again: a standalone server that is starting can take
   * a connection and then neither answer nor close it. Only rounds of silence add to this, in case all are just slow.
   */
  private get patienceMs(): number {
    const atFirstMs = Math.min(Math.max(1000, this.ticket.timeoutMs / Math.max(6, this.servers.size)), 5000);
    const earlier = this.silentRounds.size - Number(this.silentRounds.has(this.round));
    return atFirstMs * Math.min(1 + earlier, 4);
  }

  /** Between rounds. The jitter keeps the clients of a server that has failed from returning all at once. */
  private get pauseMs(): number {
    const doublings = Math.max(this.round, this.flaps - 1);
    return Math.min(10 * 2 ** doublings, Math.max(50, this.ticket.timeoutMs / 20), 1000) * (0.5 + Math.random() / 2);
  }

  private tryNextAfter(pauseMs: number): void {
    const tryNext = (): void =>
      this.servers.next((next) => {
        if ('host' in next) this.dial(next, true);
        else this.tryAnother({ server: next.server, reason: (causeOfError(next.error, 'tcp') ?? CLOSED).reason });
      });
    const timer = setTimeout(tryNext, pauseMs);
    this.stopWaiting = () => clearTimeout(timer);
  }

  private dial(address: Address, mayHaveMultiRead: boolean): void {
    const { ticket, lastZxid, patienceMs } = this;
    this.state = 'dialling';
    this.dialledAt = performance.now();
    this.hasMultiRead = mayHaveMultiRead;
    const wire: Wire = new Wire({ address, ticket, lastZxid, patienceMs }, this.options, {
      accepted: (granted) => this.authenticate(wire, granted),
      sending: () => this.stalls.sending(),
      watchFired: (type, path) => {
        if (this.state === 'restoring') this.mustSettle = true;
        if (this.watches.fire(type, path)) this.listener.watchFired(type, path);
      },
      lost: (cause, silentMs) => this.lost(wire, cause, silentMs),
    });
    this.wire = wire;
  }

  private authenticate(wire: Wire, ticket: Ticket): void {
    if (!this.advance(wire, 'authenticating')) return;
    this.ticket = ticket;
    this.stalls.watch(ticket.timeoutMs);
    authenticate(wire, this.options).then(
      (failure) => (failure ? wire.drop(failure) : this.probe(wire)),
      (error) => wire.drop({ reason: `the login could not be made (${String(error)})`, ends: 'AUTH_FAILED' }),
    );
  }

  private probe(wire: Wire): void {
    if (!this.advance(wire, 'probing')) return;
    if (!this.hasMultiRead) return this.settle(wire);
    wire.send(multiReadCall([]), ({ error }) => {
      if (error === 'UNIMPLEMENTED') wire.drop(LACKS_MULTI_READ);
      else this.settle(wire);
    });
  }

  private settle(wire: Wire): void {
    if (!this.advance(wire, 'settling')) return;
    if (this.mustSettle) passQuorum(wire, () => this.restore(wire));
    else this.restore(wire);
  }

  private restore(wire: Wire): void {
    if (!this.advance(wire, 'restoring')) return;
    this.watches.restore(wire, this.lastZxid, this.options.maxRequestBytes, () => {
      if (!this.advance(wire, 'ready')) return;
      wire.startPinging();
      if (performance.now() - this.dialledAt > this.ticket.timeoutMs / 3) this.slowStartEndedAt = performance.now();
      this.failures = 0;
      this.silentRounds.clear();
      this.hasBeenReady = true;
      this.servers.settleOn(wire.address);
      isolated(() => this.listener.connected(formatSessionId(this.ticket.sessionId), this.ticket.timeoutMs));
    });
  }

  /** Enters `state`, unless the wire was lost or the session closed during the step before. */
  private advance(wire: Wire, state: State): boolean {
    if (this.wire !== wire || this.state === 'over') return false;
    this.state = state;
    return true;
  }

  private lost({ address, lastZxid, hasWriteInFlight, isAheadOfReplies }: Wire, cause: Cause, silentMs: number): void {
    const { state } = this;
    const { server } = address;
    this.wire = undefined;
    if (state === 'over') return this.onClosed?.();
    this.state = 'waiting';
    if (state === 'ready' && !cause.ends) {
      this.lastZxid = lastZxid;
      this.mustSettle = hasWriteInFlight || isAheadOfReplies;
      this.flaps = performance.now() - this.dialledAt < BRIEF_MS ? this.flaps + 1 : 0;
      this.tryNextAfter(this.pauseMs);
      // Between two pings a healthy server is silent too.
      const overdueMs = silentMs > this.ticket.timeoutMs / 2 ? Math.floor(silentMs) : 0;
      this.listener.disconnected(overdueMs, { server, reason: cause.reason });
    } else if (cause === LACKS_MULTI_READ) this.dial(address, false);
    else if (cause === CLOSED_AT_ONCE) {
      this.stopWaiting = inquire(address, this.options.tls, this.lastZxid, (found) => this.failed(address, found));
    } else this.failed(address, cause);
  }

  private failed(address: Address, { reason, ends, isSilence }: Cause): void {
    const { server } = address;
    if (isSilence) this.silentRounds.add(this.round);
    if (ends === 'SESSION_EXPIRED' && !this.hasBeenReady) {
      // Nobody has heard of this session, so another will do.
      this.ticket = blankTicket(this.options.sessionTimeoutMs);
    } else if (ends) {
      this.stop();
      return isolated(() => this.listener.ended(ends, { server, reason }));
    }
    this.tryAnother({ server, reason: this.servers.explain(address, reason) });
  }

  private tryAnother(fault: ConnectionFault): void {
    const isRoundOver = ++this.failures % this.servers.size === 0;
    this.tryNextAfter(isRoundOver ? this.pauseMs : 0);
    isolated(() => this.listener.attemptFailed?.(fault));
  }

  private stop(): void {
    this.state = 'over';
    this.stopWaiting?.();
    this.servers.cancel();
    this.stalls.stop();
  }
}
