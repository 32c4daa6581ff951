import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import {
  type Command,
  type DriverConnection,
  type DriverListener,
  type DriverOptions,
  type DriverReply,
  type DriverRequest,
  type ServerAddress,
  ServerRotation,
  StallDetector,
} from '@rxkeeper/core/toolkit';
import type { Handle } from './binding';
import { type BindingRequest, resultOf } from './commands';
import { sayGoodbye } from './goodbye';
import { Link, type Ticket } from './link';
import { Outbox } from './outbox';
import { AclReader } from './read-acl';
import { CONNECTION_LOSS, endOfSession, failureOf, OK, RECEIVE_TIMEOUT } from './return-codes';
import { type WatchEvent, type WatchRequest, WatchTable } from './watch-table';

/** The C client gives a handshake two thirds of the timeout, and computes that in 32 bits. */
const [MIN_TIMEOUT_MS, MAX_TIMEOUT_MS] = [300, 2 ** 29];

/** One session, carried over one link after another. */
export class NativeConnection implements DriverConnection {
  private readonly outbox = new Outbox();
  private readonly watches = new WatchTable();
  private readonly stalls = new StallDetector();
  private readonly servers: ServerRotation;
  private timeoutMs: number;
  private ticket: Ticket | undefined;
  private link: Link | undefined;
  private aclReader: AclReader | undefined;
  private phase: 'connecting' | 'accepted' | 'ready' = 'connecting';
  private over = false;
  /** Since the last link that became ready. */
  private failures = 0;
  /** Ends the pause before an attempt, or an attempt that takes too long. */
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly newHandle: () => Handle,
    private readonly options: DriverOptions,
    private readonly listener: DriverListener,
  ) {
    this.servers = new ServerRotation(options.servers);
    this.timeoutMs = Math.min(Math.max(Math.ceil(options.sessionTimeoutMs), MIN_TIMEOUT_MS), MAX_TIMEOUT_MS);
    this.outbox.post(() => this.attempt());
  }

  send<C extends Command>(typedRequest: DriverRequest<C>, typedReply: DriverReply<C>): void {
    const request = typedRequest as DriverRequest;
    const reply = typedReply as (answer: unknown) => void;
    // The link may be gone before the session has heard of it.
    const link = this.phase === 'ready' ? this.link : undefined;
    if (!link) return this.outbox.post(() => reply(failureOf(CONNECTION_LOSS)));
    this.stalls.sending();
    if (request.command === 'getAcl') return this.getAcl(link, request.path, reply);
    const code = link.send(request, (code, _, first, second) => {
      if (setsWatch(request)) this.watches.record(request, code, first, second);
      const answer = code === OK ? { result: resultOf(request, first, second) } : failureOf(code);
      if (this.outbox.isEmpty) reply(answer);
      else this.outbox.post(() => reply(answer));
    });
    if (code !== OK) this.outbox.post(() => reply(failureOf(code)));
  }

  close(done: () => void): void {
    const { link, ticket } = this;
    const wasOver = this.over;
    this.stop();
    if (!wasOver && link && ticket && this.phase !== 'connecting')
      return sayGoodbye(link, ticket, this.options.auth, done);
    if (!wasOver) link?.drop();
    this.outbox.post(done);
  }

  now(): number {
    return performance.now();
  }

  lastStall(): number | undefined {
    return this.stalls.check();
  }

  private attempt(): void {
    if (this.over) return;
    this.servers.next((next) => {
      if ('host' in next) this.openLink(next);
      else this.retry(next.server, `its name could not be resolved (${next.error.code ?? next.error.message})`);
    });
  }

  /** Tries each address at once, and pauses between rounds. */
  private retry(server: string, reason: string): void {
    clearTimeout(this.timer);
    this.outbox.post(() => this.listener.attemptFailed?.({ server, reason }));
    const roundIsOver = ++this.failures % this.servers.size === 0;
    const pauseMs = Math.min(10 * 2 ** this.rounds(), this.timeoutMs / 20, 1000) * (0.5 + Math.random() / 2);
    this.timer = setTimeout(() => this.attempt(), roundIsOver ? pauseMs : 0);
  }

  private rounds(): number {
    return Math.floor(this.failures / this.servers.size);
  }

  private openLink(address: ServerAddress): void {
    // A silent server must leave time to try the others. Later rounds are more patient, in case all are just slow.
    const patienceMs = Math.max(1000, this.timeoutMs / 6) * Math.min(1 + this.rounds(), 4);
    this.timer = setTimeout(() => link.drop(RECEIVE_TIMEOUT), patienceMs);
    const link: Link = new Link(this.newHandle(), address, {
      accepted: (ticket, timeoutMs) => {
        this.phase = 'accepted';
        this.ticket = ticket;
        this.timeoutMs = timeoutMs;
        this.stalls.watch(timeoutMs);
      },
      ready: (sessionId) => {
        if (this.over) return;
        // Not sooner: a leader that has lost its quorum accepts a session, and then answers no write.
        clearTimeout(this.timer);
        this.phase = 'ready';
        this.failures = 0;
        this.outbox.post(() => this.listener.connected(sessionId, this.timeoutMs));
        this.restoreWatches(link);
      },
      lost: (code, timedOut) => this.onLost(address.server, code, timedOut),
      watchFired: (type, path) => this.onWatch(type, path),
    });
    this.link = link;
    link.open(this.timeoutMs, this.options.auth, this.ticket);
  }

  /** These reads go ahead of the session's own, so it hears of a missed change before it can see the change. */
  private restoreWatches(link: Link): void {
    for (const request of this.watches.requests()) {
      link.send(request, (code, _, first, second) => {
        if (this.link !== link) return;
        if (this.watches.wentBack(request, code, first, second)) return this.abandon(link);
        const missed = this.watches.missed(request, code, first, second);
        if (missed) this.onWatch(missed, request.path);
      });
    }
  }

  /** A new handle cannot tell the server what the session has seen, so one that was restored from a copy accepts it. */
  private abandon(link: Link): void {
    if (this.over) return;
    this.stop();
    const reason = 'the server is behind: it has lost a change that the session has seen';
    this.outbox.post(() => this.listener.ended('SESSION_EXPIRED', { server: link.address.server, reason }));
    this.outbox.post(() => link.drop());
  }

  private onWatch(type: WatchEvent, path: string): void {
    if (!this.watches.fire(type, path)) return;
    if (this.outbox.isEmpty) this.listener.watchFired(type, path);
    else this.outbox.post(() => this.listener.watchFired(type, path));
  }

  private onLost(server: string, code: number, timedOut: boolean): void {
    const { phase } = this;
    this.link = undefined;
    this.phase = 'connecting';
    this.aclReader?.stop();
    this.aclReader = undefined;
    if (this.over) return;
    const end = endOfSession(code);
    if (end) {
      this.stop();
      const fault = end.detail === undefined ? undefined : { server, reason: end.detail };
      this.outbox.post(() => this.listener.ended(end.error, fault));
    } else if (phase === 'ready') {
      const silentMs = timedOut ? Math.floor((this.timeoutMs * 2) / 3) : 0;
      const reason = timedOut ? `the server was silent for ${silentMs} ms` : 'the connection was closed';
      this.outbox.post(() => this.listener.disconnected(silentMs, { server, reason }));
      this.outbox.post(() => this.attempt());
    } else if (phase === 'accepted') this.retry(server, 'the server took the session, but answered no request');
    // The C client has one code for a refusal, a closed socket and an answer that is not ZooKeeper's.
    else
      this.retry(
        server,
        code === RECEIVE_TIMEOUT ? 'the server did not answer' : 'the connection was refused or closed at once',
      );
  }

  /** Asks the session's own server, once that has answered all earlier requests, so that it sees their effects. */
  private getAcl(link: Link, path: string, reply: DriverReply<'getAcl'>): void {
    link.flush(() => {
      if (this.link !== link) return this.outbox.post(() => reply(failureOf(CONNECTION_LOSS)));
      this.aclReader ??= new AclReader({ address: link.address, auth: this.options.auth, timeoutMs: this.timeoutMs });
      this.aclReader.read(path, (answer) => this.outbox.post(() => reply(answer)));
    });
  }

  private stop(): void {
    this.over = true;
    clearTimeout(this.timer);
    this.servers.cancel();
    this.stalls.stop();
  }
}

function setsWatch(request: BindingRequest): request is WatchRequest {
  return 'watch' in request && request.watch;
}
