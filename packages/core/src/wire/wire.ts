import type { Socket } from 'node:net';
import type { DriverOptions } from '../driver';
import type { ErrorCode } from '../errors';
import { isolated, report } from '../report';
import { type Failure, failureOf } from '../server-codes';
import { Malformed, type Reader, Writer } from './bytes';
import {
  type Cause,
  causeOfStrangeGreeting,
  CLOSED,
  CLOSED_AT_ONCE,
  CUT_SHORT,
  EXPIRED,
  NOT_ZOOKEEPER,
  silence,
  STOOD_STILL,
} from './causes';
import { dial } from './dial';
import { FrameSplitter } from './framing';
import { InFlight, type Numbered } from './in-flight';
import { Pulse } from './pulse';
import { isWrite, Op, readEvent, readHandshake, type Ticket, type WatchEvent, writeHandshake, Xid } from './records';
import type { Address } from './server-rotation';

const MAX_HANDSHAKE_BYTES = 256;
/** The server sets no limit to a reply. This one is room for a listing of some four million children. */
const MAX_REPLY_BYTES = 256 * 2 ** 20;
/** A burst starts to leave when it has grown to this, so that the server need not wait for its end. */
const MAX_GATHERED_BYTES = 64 * 1024;
const MAX_XID = 2 ** 31 - 1;
const MAX_PING_INTERVAL_MS = 10_000;
const settled = Promise.resolve();

export type Answer = { readonly error?: ErrorCode; readonly detail?: string; readonly result?: unknown };

/** A request: how to write it, and how to read the body of its reply. */
export interface Call<A extends Answer> {
  readonly opcode: number;
  /** For the kinds of request that have a fixed one. */
  readonly xid?: number;
  /** For a request with credentials: what it means if the answer is `AUTH_FAILED`. */
  readonly refusal?: Cause;
  write?(writer: Writer): void;
  read(reader: Reader): A;
}

interface Pending extends Numbered<Pending> {
  readonly call: Call<Answer>;
  readonly reply: (answer: Answer) => void;
}

/** Whom to call, and how to introduce the session. */
export interface Attempt {
  readonly address: Address;
  readonly ticket: Ticket;
  readonly lastZxid: bigint;
  /** How long the server may be silent until `startPinging`. */
  readonly patienceMs: number;
}

export interface WireListener {
  accepted(ticket: Ticket): void;
  sending(): void;
  watchFired(type: WatchEvent, path: string): void;
  /** Comes once and last. The requests in flight fail after it. */
  lost(cause: Cause, silentMs: number): void;
}

/** One socket to one server: the handshake, and then requests out, replies and events in. */
export class Wire {
  readonly address: Address;
  /** The highest of any reply. An event's does not count: other events of that change may not have arrived. */
  lastZxid: bigint;
  /** Whether an event has told of a change that `lastZxid` may not include. */
  isAheadOfReplies = false;

  private readonly socket: Socket;
  private readonly outgoing = new Writer();
  private readonly incoming = new FrameSplitter(MAX_HANDSHAKE_BYTES, (frame) => this.onFrame(frame));
  private readonly inFlight = new InFlight<Pending>();
  private readonly pulse = new Pulse({
    pingIsDue: () => this.write(Xid.ping, { opcode: Op.ping }),
    silent: (ms) => this.drop(silence(ms)),
  });
  private isAccepted = false;
  private timeoutMs = Infinity;
  private lastXid = 0;
  private isFlushPlanned = false;
  private isLost = false;

  constructor(
    { address, ticket, lastZxid, patienceMs }: Attempt,
    private readonly options: Pick<DriverOptions, 'tls' | 'maxRequestBytes'>,
    private readonly listener: WireListener,
  ) {
    this.address = address;
    this.lastZxid = lastZxid;
    this.outgoing.frame((writer) => writeHandshake(writer, ticket, lastZxid));
    this.socket = dial(address, options.tls, {
      opened: () => this.flush(),
      received: (chunk) => this.onData(chunk),
      closed: (cause) => this.drop(cause ?? this.causeOfHangUp()),
    });
    this.pulse.keep(patienceMs);
  }

  get hasWriteInFlight(): boolean {
    return this.inFlight.some(({ call }) => isWrite(call.opcode));
  }

  /** On a wire that is already lost, nothing is sent and `reply` is never called. */
  send<A extends Answer>(call: Call<A>, reply: (answer: A | Failure) => void): void {
    if (this.isLost) return;
    const xid = call.xid ?? (this.lastXid = (this.lastXid % MAX_XID) + 1);
    this.write(xid, call);
    this.inFlight.add({ xid, call, reply: reply as Pending['reply'], next: undefined });
  }

  /** Keeps the Java client's times from now on. A server that insists on authentication takes an earlier ping amiss. */
  startPinging(): void {
    this.pulse.keep((this.timeoutMs * 2) / 3, Math.min(this.timeoutMs / 3, MAX_PING_INTERVAL_MS));
  }

  drop(cause: Cause): void {
    if (this.isLost) return;
    this.isLost = true;
    this.pulse.stop();
    this.socket.destroy();
    isolated(() => this.listener.lost(cause, this.pulse.silentMs));
    if (cause.ends) return;
    for (const { reply } of this.inFlight.drain()) report<Answer>({ error: 'CONNECTION_LOSS' }, reply);
  }

  private write(xid: number, call: Pick<Call<Answer>, 'opcode' | 'write'>): void {
    this.outgoing.frame((writer) => {
      writer.int(xid).int(call.opcode);
      call.write?.(writer);
    });
    if (this.outgoing.gatheredBytes >= MAX_GATHERED_BYTES) return this.flush();
    if (this.isFlushPlanned) return;
    this.isFlushPlanned = true;
    // A tick that is asked for from a microtask runs after all microtasks, yet within this turn of the event loop.
    void settled.then(() => process.nextTick(() => this.flush()));
  }

  private flush(): void {
    this.isFlushPlanned = false;
    if (this.isLost || this.outgoing.gatheredBytes === 0) return;
    this.socket.write(this.outgoing.take());
    this.pulse.sent();
    this.listener.sending();
  }

  private onData(chunk: Buffer): void {
    try {
      this.incoming.push(chunk);
    } catch (error) {
      const fault = error instanceof Malformed ? error.message : `could not be read (${String(error)})`;
      this.drop(this.isAccepted ? { reason: `the server sent a reply that ${fault}` } : causeOfStrangeGreeting(chunk));
    }
  }

  private onFrame(frame: Reader): void {
    if (this.isLost) return;
    // An expiry fires the session's watches on its own nodes before the server hangs up. That would pass for a deletion.
    if (this.pulse.pausedMs >= this.timeoutMs) return this.drop(STOOD_STILL);
    // Only a whole frame counts. Otherwise the replies to pings could feed a frame of a wrong length for ever.
    const xid = this.isAccepted ? frame.int() : undefined;
    this.pulse.heard(xid !== Xid.event);
    if (xid === undefined) return this.onHandshake(readHandshake(frame));
    const zxid = frame.long();
    const code = frame.int();
    if (xid === Xid.event) this.onEvent(frame);
    else if (xid !== Xid.ping) this.onReply(xid, zxid, code, frame);
    else if (code !== 0) this.dropFor(failureOf(code));
  }

  private onHandshake(ticket: Ticket | undefined): void {
    if (!ticket) return this.drop(EXPIRED);
    this.isAccepted = true;
    this.timeoutMs = ticket.timeoutMs;
    this.incoming.maxBytes = Math.max(MAX_REPLY_BYTES, this.options.maxRequestBytes + 1024);
    this.listener.accepted(ticket);
  }

  private onEvent(frame: Reader): void {
    const { type, path } = readEvent(frame);
    this.isAheadOfReplies = true;
    if (type) isolated(() => this.listener.watchFired(type, path));
  }

  private onReply(xid: number, zxid: bigint, code: number, body: Reader): void {
    const pending = this.inFlight.find(xid);
    if (!pending) throw new Malformed('belongs to no request');
    // It stays in flight for now, so that it fails with the others if its reply costs the connection.
    const answer = code === 0 ? pending.call.read(body) : failureOf(code);
    if (answer.error && this.dropFor(answer, pending.call.refusal)) return;
    if (zxid > this.lastZxid) this.lastZxid = zxid;
    if (zxid > 0n) this.isAheadOfReplies = false;
    this.inFlight.remove(pending);
    report(answer, pending.reply);
  }

  /** Drops the wire if the error concerns more than one request, and says whether it did. */
  private dropFor({ error, detail }: Answer, refusal?: Cause): boolean {
    const reason = detail ?? `the server answered with ${error}`;
    if (error === 'CONNECTION_LOSS') this.drop({ reason });
    else if (error === 'SESSION_EXPIRED') this.drop({ reason, ends: error });
    else if (error === 'AUTH_FAILED') this.drop(refusal ?? { reason, ends: error });
    return this.isLost;
  }

  private causeOfHangUp(): Cause {
    if (!this.isAccepted) return this.incoming.isInsideFrame ? NOT_ZOOKEEPER : CLOSED_AT_ONCE;
    return this.incoming.isInsideFrame ? CUT_SHORT : CLOSED;
  }
}
