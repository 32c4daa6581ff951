import {
  asyncScheduler,
  AsyncSubject,
  BehaviorSubject,
  Observable,
  race,
  type Subscriber,
  type Subscription,
  timer,
} from 'rxjs';
import { sessionTopic } from '../diagnostics';
import type { DriverConnection, DriverRequest } from '../driver';
import { ZooKeeperError } from '../errors';
import { isolated } from '../report';
import { Channel } from './channel';
import { closedError, connectTimeoutError, endedError, silenceError } from './explanations';
import { Keepers } from './keepers';
import { LeaseClock } from './lease-clock';
import type { Settings } from './session-options';
import { WatchTable } from './watch-table';

/** Where a living session stands. `suspended` is a lost connection that the session may yet survive. */
export type SessionState = 'connecting' | 'connected' | 'suspended';

/** A write that passes the quorum, changes nothing and fires no watch, because no node has this version. */
export function heartbeatOn(path: string): DriverRequest<'set'> {
  return { command: 'set', path, data: Buffer.alloc(0), version: -2 };
}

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

  readonly connection: DriverConnection;
  readonly channel: Channel;
  readonly watches = new WatchTable();
  readonly clock: LeaseClock = new LeaseClock(this);
  /** Work under a lease that `close` waits for. */
  readonly retained = new Keepers();
  /** Emits now, on each change of `state`, and on a fatal error before any stream hears of that. */
  readonly changes = new BehaviorSubject<void>(undefined);
  /** Emits the fatal error after every stream has heard of it. */
  readonly ended = new AsyncSubject<ZooKeeperError>();
  /** Emits when the driver has let go of everything. */
  readonly closed = new AsyncSubject<void>();

  private readonly dependants = new Set<Subscriber<never>>();
  private readonly expireAfterMs: number | undefined;
  private deadline: Subscription;

  constructor({ driver, chroot, connectTimeoutMs, expireAfterMs, ...options }: Settings) {
    this.timeoutMs = options.sessionTimeoutMs;
    this.expireAfterMs = expireAfterMs;
    this.channel = new Channel(this, chroot, options.maxRequestBytes);
    this.connection = driver.open(options, {
      connected: (id, timeoutMs) => this.onConnected(id, timeoutMs),
      disconnected: (silentMs) => this.onDisconnected(silentMs),
      ended: (code) => this.end(endedError(code)),
      watchFired: (event, path) => this.watches.fire(event, this.channel.unroot(path)),
      vouched: (healthy) => this.clock.vouch(healthy),
    });
    const { servers } = options;
    this.deadline = asyncScheduler.schedule(
      () => this.end(connectTimeoutError(servers, connectTimeoutMs)),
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

  heartbeat(path: string, done: (answered: boolean) => void): void {
    this.channel.submit({
      request: heartbeatOn(path),
      succeed: () => done(true),
      refuse: (code) => done(code === 'BAD_VERSION' || code === 'NO_NODE' || code === 'NO_AUTH'),
      fail: () => done(false),
    });
  }

  close(): void {
    if (!this.fatal) this.end(closedError());
  }

  private onConnected(id: string, timeoutMs: number): void {
    if (this.fatal) return;
    this.deadline.unsubscribe();
    this.id = id;
    this.timeoutMs = timeoutMs;
    this.epoch++;
    this.state = 'connected';
    this.clock.connected();
    this.channel.flush();
    this.announce();
  }

  private onDisconnected(silentMs: number): void {
    if (!this.connected) return;
    // A client learns of its expiry only from a server, and it may never reach one again.
    const limitMs = this.expireAfterMs ?? Math.ceil((this.timeoutMs * 4) / 3);
    this.deadline = asyncScheduler.schedule(() => this.end(silenceError(limitMs)), Math.max(0, limitMs - silentMs));
    this.state = 'suspended';
    this.announce();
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
    sessionTopic.publish({ sessionId: this.id, state: this.fatal ? 'ended' : this.state, error: this.fatal?.code });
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
    'The session argument must come from connect() or withSession(), of the same copy of rxkeeper.',
  );
}
