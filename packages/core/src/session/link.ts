import {
  asyncScheduler,
  AsyncSubject,
  BehaviorSubject,
  concat,
  EMPTY,
  identity,
  Observable,
  race,
  Subject,
  type Subscriber,
  type Subscription,
  timer,
} from 'rxjs';
import { sessionTopic } from '../diagnostics';
import type { ConnectionFault, DriverConnection } from '../driver';
import { ZooKeeperError } from '../errors';
import { isolated } from '../report';
import { Addressing } from './addressing';
import { Channel } from './channel';
import { closedError, connectTimeoutError, endedError, silenceError } from './explanations';
import { Keepers } from './keepers';
import { LeaseClock } from './lease-clock';
import { catchUpOn, heartbeatOn } from './requests';
import type { Settings } from './session-options';
import { SizeLimit } from './size-limit';
import { WatchTable } from './watch-table';

/** Where a living session stands. `suspended` is a lost connection that the session may yet survive. */
export type SessionState = 'connecting' | 'connected' | 'suspended';

/** The inside of a session: its life from the first connection to its end, and the parts that follow it. */
export class Link {
  state: SessionState = 'connecting';
  fatal: ZooKeeperError | undefined;
  /** `fatal`, once all holders have heard. What one of them starts on hearing must not fail ahead of the others' turn. */
  failure: ZooKeeperError | undefined;
  id: string | undefined;
  timeoutMs: number;
  /** How many connections the session has had. */
  epoch = 0;
  /** Why there is no connection: the latest fault, and the latest of each server. Empty while there is one. */
  fault: ConnectionFault | undefined;
  readonly faults = new Map<string, ConnectionFault>();
  /** The default for the session's claims and queue items. */
  readonly rideOutDisconnects: boolean;
  /** Whether the driver can give a node an ACL as it makes it. */
  readonly createsWithAcl: boolean;

  readonly connection: DriverConnection;
  readonly addressing: Addressing;
  readonly sizeLimit: SizeLimit;
  readonly channel: Channel = new Channel(this);
  readonly watches: WatchTable = new WatchTable(this);
  readonly clock: LeaseClock = new LeaseClock(this);
  /** Work under a lease that `close` waits for. */
  readonly retained = new Keepers();
  /** Emits now, on each change of `state`, and on a fatal error before any stream hears of that. */
  readonly changes = new BehaviorSubject<void>(undefined);
  /** Emits as `close` is called, while requests are still accepted. */
  readonly closing = new Subject<void>();
  /** Emits the fatal error after every stream has heard of it. */
  readonly ended = new AsyncSubject<ZooKeeperError>();
  /** Emits when the driver has let go of everything. */
  readonly closed = new AsyncSubject<void>();
  /** For a stream that is about to be subscribed. A client makes it notify as part of the caller's work. */
  forCaller: <T>(source$: Observable<T>) => Observable<T> = identity;

  private readonly dependants = new Set<Subscriber<never>>();
  private readonly expireAfterMs: number | undefined;
  private deadline: Subscription;
  /** What goes first on a new connection. The session counts as suspended until it is done. */
  private prelude: Subscription | undefined;

  constructor({ driver, chroot, connectTimeoutMs, expireAfterMs, aclFor, rideOutDisconnects, ...options }: Settings) {
    this.timeoutMs = options.sessionTimeoutMs;
    this.expireAfterMs = expireAfterMs;
    this.rideOutDisconnects = rideOutDisconnects;
    this.createsWithAcl = driver.secures?.includes('acl') ?? false;
    this.addressing = new Addressing(chroot, aclFor);
    this.sizeLimit = new SizeLimit(options.maxRequestBytes, this);
    this.connection = driver.open(options, {
      connected: (id, timeoutMs) => this.onConnected(id, timeoutMs),
      disconnected: (silentMs, fault) => this.onDisconnected(silentMs, fault),
      attemptFailed: (fault) => this.onAttemptFailed(fault),
      ended: (code, fault) => this.end(endedError(code, fault)),
      watchFired: (event, path) => this.watches.fire(event, this.addressing.unroot(path)),
      vouched: (healthy) => this.clock.vouch(healthy),
    });
    const { servers } = options;
    this.deadline = asyncScheduler.schedule(
      () => this.end(connectTimeoutError(servers, connectTimeoutMs, this.faults.values())),
      connectTimeoutMs,
    );
    this.publish();
  }

  /** Never emits; errors when the session ends, or at once if it has. */
  readonly failure$ = new Observable<never>((subscriber) => {
    if (this.failure) return subscriber.error(this.failure);
    this.dependants.add(subscriber);
    return () => this.dependants.delete(subscriber);
  });

  get connected(): boolean {
    return this.state === 'connected' && !this.fatal;
  }

  now(): number {
    return this.connection.now();
  }

  lastStall(): number | undefined {
    return this.connection.lastStall?.();
  }

  writeAnswered(sentAt: number): void {
    this.clock.writeAnswered(sentAt);
  }

  heartbeat(path: string, done: () => void, onMissing: () => void): void {
    heartbeatOn(this, path, onMissing).subscribe({ complete: done, error: done });
  }

  /**
   * For one who acts on a watch event alone. Before 3.9 an event has no zxid, so until a later request is answered,
   * the next server might not have what the event showed. The session then catches up before it sends anything there.
   */
  demandCatchUp(): void {
    this.channel.actedOnEvent();
  }

  close(): void {
    if (this.fatal) return;
    this.closing.next();
    this.end(closedError());
  }

  private onConnected(id: string, timeoutMs: number): void {
    if (this.fatal) return;
    this.deadline.unsubscribe();
    this.id = id;
    this.timeoutMs = timeoutMs;
    this.epoch++;
    this.fault = undefined;
    this.faults.clear();
    this.clock.connected();
    const { channel, sizeLimit } = this;
    if (!channel.isAheadOfAnswers && !sizeLimit.needsTrial) return this.resume();
    this.prelude = concat(
      sizeLimit.trial(),
      channel.isAheadOfAnswers ? catchUpOn(this, '/', 'ahead') : EMPTY,
    ).subscribe({
      complete: () => this.resume(),
      // A server that can answer no write is of no use to the session.
      error: (cause: ZooKeeperError) =>
        this.end(
          new ZooKeeperError('SESSION_EXPIRED', `The session is given up, as it could not catch up: ${cause.message}`, {
            cause,
          }),
        ),
    });
  }

  private resume(): void {
    this.prelude = undefined;
    this.state = 'connected';
    this.channel.flush();
    this.announce();
  }

  private onDisconnected(silentMs: number, fault: ConnectionFault | undefined): void {
    if (this.fatal || (!this.connected && !this.prelude)) return;
    this.prelude?.unsubscribe();
    this.prelude = undefined;
    this.note(fault);
    this.sizeLimit.disconnected(silentMs < this.timeoutMs / 3);
    // A client learns of its expiry only from a server, and it may never reach one again.
    const limitMs = this.expireAfterMs ?? Math.ceil((this.timeoutMs * 4) / 3);
    this.deadline = asyncScheduler.schedule(
      () => this.end(silenceError(limitMs, this.faults.values())),
      Math.max(0, limitMs - silentMs),
    );
    this.state = 'suspended';
    this.watches.sweep();
    this.announce();
  }

  private onAttemptFailed(fault: ConnectionFault): void {
    if (this.fatal) return;
    this.note(fault);
    this.publish();
  }

  private note(fault: ConnectionFault | undefined): void {
    this.fault = fault;
    if (fault) this.faults.set(fault.server, fault);
  }

  private announce(): void {
    this.publish();
    this.clock.refresh();
    this.changes.next();
  }

  /** In this order: commands are refused, holders hear that they no longer hold, streams fail, the server is told. */
  private end(error: ZooKeeperError): void {
    if (this.fatal) return;
    this.fatal = error;
    this.deadline.unsubscribe();
    this.prelude?.unsubscribe();
    this.clock.stop();
    this.announce();
    this.failure = error;
    for (const dependant of [...this.dependants]) isolated(() => dependant.error(error));
    this.watches.fail(error);
    this.channel.fail(error);
    this.ended.next(error);
    isolated(() => this.ended.complete());
    // Closing removes the session's nodes, and work that cannot be stopped may still rely on them.
    const patienceMs = error.code === 'SESSION_CLOSED' ? this.timeoutMs : 0;
    race(this.retained.none$, timer(patienceMs)).subscribe(() =>
      this.connection.close(() => {
        this.closed.next();
        this.closed.complete();
      }),
    );
  }

  private publish(): void {
    if (!sessionTopic.wanted) return;
    const state = this.fatal ? 'ended' : this.state;
    sessionTopic.publish({ sessionId: this.id, state, error: this.fatal?.code, ...this.fault });
  }
}

const links = new WeakMap<object, Link>();

export function attachLink(session: object, link: Link): void {
  links.set(session, link);
}

export function linkOf(session: object): Link {
  const link = links.get(session);
  if (link) return link;
  throw new ZooKeeperError(
    'INVALID_ARGUMENT',
    'The session argument must come from connect() or withSession(), of the same copy of rxkeeper. A client is not a session, but lends one: client.run((session) => …) or client.stream((session) => …).',
  );
}
