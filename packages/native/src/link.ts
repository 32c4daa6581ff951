import { debuglog } from 'node:util';
import type { DriverOptions, ServerAddress } from '@rxkeeper/core/toolkit';
import type { Completion, Handle } from './binding';
import { type BindingRequest, issue } from './commands';
import { CONNECTION_LOSS, endsConnection, isUnanswered, NO_AUTH, OK, RECEIVE_TIMEOUT } from './return-codes';
import { reserveStaleDescriptors } from './stale-descriptors';
import type { WatchEvent } from './watch-table';

/** What it takes to resume a session. Both are hexadecimal. */
export interface Ticket {
  readonly id: string;
  readonly password: string;
}

/** All of these may be called from within the C client. */
export interface LinkListener {
  accepted(ticket: Ticket, timeoutMs: number): void;
  /** The credentials are in force, and the server knows all that the session has seen. */
  ready(sessionId: string): void;
  /** Once, and before the requests in flight complete. */
  lost(code: number, timedOut: boolean): void;
  watchFired(type: WatchEvent, path: string): void;
}

const [CONNECTING, ASSOCIATING, CONNECTED, NOT_CONNECTED] = [1, 2, 3, 999];
const LOG_WARNINGS = 2;
/** Fits in any socket's send buffer. */
const SMALL_REQUEST_BYTES = 4096;

const CHEAP_READ: BindingRequest = { command: 'exists', path: '/', watch: false };
/** Changes nothing, but is answered only once it has passed the quorum and the server has caught up with it. */
const FAILING_WRITE: BindingRequest = { command: 'set', path: '/', data: Buffer.alloc(0), version: -2 };
const SYNC: BindingRequest = { command: 'sync', path: '/' };

const debug = debuglog('rxkeeper-native');
const ignore = (): void => undefined;

/**
 * One TCP connection to one server, on a handle of its own. The handle is closed the moment its socket is, so the C
 * client never reconnects by itself, and libuv is never left with a descriptor that another socket may get.
 */
export class Link {
  private broken = false;
  private closed = false;
  private inFlight = 0;

  constructor(
    private readonly handle: Handle,
    readonly address: ServerAddress,
    private readonly listener: LinkListener,
  ) {}

  /** Connects, and starts a session or resumes that of `ticket`. */
  open(timeoutMs: number, auth: DriverOptions['auth'], ticket: Ticket | undefined): void {
    const { handle, address } = this;
    debug('connecting to %s port %d', address.host, address.port);
    handle.emit = (event, _, detail) => this.onEvent(event, detail);
    handle.init({
      connect: `${address.host}:${address.port}`,
      timeout: timeoutMs,
      debug_level: debug.enabled ? LOG_WARNINGS : 0,
      // Or else it reads /dev/urandom after every packet.
      host_order_deterministic: true,
      // It counts each piece of a large reply as a failure, and ends the session at this limit.
      response_counter_limit: 2 ** 31 - 1,
      client_id: ticket?.id,
      client_password: ticket?.password,
    });
    if (handle.state !== CONNECTING && handle.state !== ASSOCIATING) return this.drop();
    for (const { scheme, credential } of auth) handle.add_auth(scheme, credential, ignore);
    // A new handle does not know the last zxid that the session saw. Only a write keeps a server that lags, or has
    // lost its quorum, from showing it the past.
    this.probe(ticket ? FAILING_WRITE : CHEAP_READ);
  }

  /** Returns a code. Unless that is `OK`, `done` is never called. If the link breaks, `done` may be called at once. */
  send(request: BindingRequest, done: Completion): number {
    if (this.closed) return CONNECTION_LOSS;
    // The binding goes on with a half-written request only when something arrives.
    if (this.inFlight === 0 && !isSmall(request)) issue(this.handle, CHEAP_READ, ignore);
    const refusal = issue(this.handle, request, (code, message, first, second) => {
      this.inFlight--;
      if (code !== OK && (this.broken || endsConnection(code))) this.drop(code);
      done(code, message, first, second);
    });
    if (refusal === OK) this.inFlight++;
    // When a write to the socket fails, the C client closes it and tells nobody.
    if (this.handle.state !== CONNECTED) this.drop();
    return refusal;
  }

  /** Calls `done` when all that was sent before has been answered, or has failed. */
  flush(done: (code: number) => void): void {
    const refusal = this.send(CHEAP_READ, done);
    if (refusal !== OK) done(refusal);
  }

  /**
   * From within a reply: makes the binding stop polling the socket, as it does when it cannot parse its servers. A socket
   * that is closed while polled keeps the event loop spinning for as long as a child process has a copy of it.
   */
  stopListening(): void {
    if (!this.closed) this.handle.set_servers('none');
  }

  /** Closes the connection, without blocking, and leaves the session alive. */
  drop(code: number = CONNECTION_LOSS): void {
    if (this.closed) return;
    this.closed = true;
    debug('left %s port %d with code %d', this.address.host, this.address.port, code);
    this.listener.lost(code, this.broken && code === RECEIVE_TIMEOUT);
    // With no server left the C client closes its socket, and so has no way to end the session.
    this.handle.set_servers('');
    this.handle.close();
    reserveStaleDescriptors();
  }

  /** Ends the session too, if still connected, and blocks until the server answers. Not from within the C client. */
  endSession(): void {
    if (this.closed) return;
    this.closed = true;
    this.listener.lost(CONNECTION_LOSS, false);
    this.handle.close();
    reserveStaleDescriptors();
  }

  /** The link is ready once `request` is answered. A failed attempt to connect raises no event, but fails it. */
  private probe(request: BindingRequest): void {
    const refusal = issue(this.handle, request, (code) => {
      if (this.broken || this.closed || isUnanswered(code)) this.drop(code);
      // A server can be set up to check ACLs by itself, and then the write has not passed the quorum.
      else if (code === NO_AUTH && request === FAILING_WRITE) this.probe(SYNC);
      else this.listener.ready(this.handle.client_id);
    });
    if (refusal !== OK || this.handle.state === NOT_CONNECTED) this.drop();
  }

  private onEvent(event: string, detail: unknown): void {
    if (this.closed) return;
    switch (event) {
      case 'connect':
        return this.listener.accepted(
          { id: this.handle.client_id, password: this.handle.client_password },
          this.handle.timeout,
        );
      case 'connecting':
        // The event does not name its cause. The requests in flight are about to fail with it, so make sure of one.
        this.broken = true;
        if (issue(this.handle, CHEAP_READ, (code) => this.drop(code)) !== OK) this.drop();
        return;
      case 'close':
        return this.drop(detail as number);
      case 'child':
        return this.listener.watchFired('children', detail as string);
      case 'created':
      case 'changed':
      case 'deleted':
        return this.listener.watchFired(event, detail as string);
    }
  }
}

function isSmall(request: BindingRequest): boolean {
  if (request.command === 'setAcl') return false;
  return request.path.length * 3 + ('data' in request ? request.data.length : 0) <= SMALL_REQUEST_BYTES;
}
