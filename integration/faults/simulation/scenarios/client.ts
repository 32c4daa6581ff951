import { type Client, createClient, hasCode, type Lease, type Session, whileHeld } from '@rxkeeper/core';
import { type Driver, sessionsOf } from '@rxkeeper/core/toolkit';
import { lock, withLock } from '@rxkeeper/locks';
import { enqueue, processItems, queueItems } from '@rxkeeper/queues';
import { BehaviorSubject, filter, firstValueFrom, NEVER, type Observable, startWith, tap } from 'rxjs';
import { type Host, Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { tappedDriver } from '../harness/wiretap';
import { TIMEOUT_MS, type World } from '../harness/world';
import { Holders } from './holders';

const LOCK = '/locks/kept';
/** The structure that the lock guards. Each name in it ends in the session whose work wrote it. */
const KEPT = '/kept-';

/** Services that lock, lead and consume through a client, write through nested calls, and shut down. */
export const clientScenario: Scenario = {
  expects: {
    holds: 200,
    'guarded writes': 200,
    'sessions replaced': 20,
    'writes refused beside a new session': 5,
    'calls drained': 20,
    'calls cut short': 5,
  },
  setUp(world, cast) {
    const holders = new Holders(world);
    world.changes.subscribe(({ type, path, by }) => {
      if (type !== 'create' || !path.startsWith(KEPT)) return;
      world.count('guarded writes');
      if (!path.endsWith(`-${by?.session.id}`))
        world.fail('no write slips onto a later session', `${by?.name}: ${path}`);
    });
    for (const host of cast.hosts('service', 2)) cast.repeat(host, 1, () => new Service(world, host, holders).live());
  },
};

/** The life of one client. */
class Service {
  private readonly client: Client;
  private readonly peers: Peer[] = [];
  private running = 0;
  private streams = 0;
  private deadline = Infinity;

  constructor(
    private readonly world: World,
    private readonly host: Host,
    private readonly holders: Holders,
  ) {
    const driver: Driver = {
      open: (options, listener) => {
        const peer = new Peer(world, `${host.name}.${this.peers.length + 1}`, host);
        if (this.peers.some(({ dead }) => !dead)) world.fail('one session at a time', peer.name);
        if (this.peers.push(peer) > 1) world.count('sessions replaced');
        world.peers.push(peer);
        return tappedDriver(world, peer).open(options, listener);
      },
    };
    // Jitter, which no seed governs, leaves a wait of 1 ms as it is.
    const retry = { delayMs: 1, maxDelayMs: 1, onRetry: () => undefined };
    this.client = createClient({ ...world.ensemble.options, driver, sessionTimeoutMs: TIMEOUT_MS, retry });
    sessionsOf(this.client)?.subscribe((session) => this.peers.at(-1)?.adopt(session));
  }

  async live(): Promise<void> {
    const { client, world } = this;
    const followed = new BehaviorSubject<Session | undefined>(undefined);
    this.keep(
      client.stream((session) => NEVER.pipe(startWith(session))).pipe(tap((session) => followed.next(session))),
    );
    this.keep(world.dice.chance(0.5) ? this.lead() : this.consume());
    await this.call((session) => enqueue(session, '/jobs', 1));
    await this.callUnderLock();
    await world.sleep();
    // A stream that did not come back would keep this waiting.
    await firstValueFrom(followed.pipe(filter((session) => session !== undefined && !this.peerOf(session).dead)));

    const last = this.callUnderLock();
    await world.sleep();
    const drainMs = world.dice.pick([world.duration(), 20 * TIMEOUT_MS]);
    this.deadline = world.clock.now + drainMs;
    if (this.running > 0) world.count('calls drained');
    await client.close({ drainMs });
    if (this.streams > 0) world.fail('close ends every stream', this.host.name);
    if (this.peers.some(({ dead }) => !dead)) world.fail('close ends the session', this.host.name);
    await last;
  }

  private lead(): Observable<unknown> {
    let working = false;
    const work = async (session: Session, lease: Lease): Promise<void> => {
      if (working) this.world.fail('a stream waits for its former work', this.host.name);
      working = true;
      await this.writeLater(session, lease);
      working = false;
    };
    return this.client.stream((session) => lock(session, LOCK).pipe(whileHeld((lease) => work(session, lease))));
  }

  private consume(): Observable<unknown> {
    const onError = (error: unknown): void => this.excuse(error);
    return this.client.stream((session) =>
      queueItems(session, '/jobs').pipe(processItems(() => this.writeLater(session), { onError })),
    );
  }

  private keep(stream$: Observable<unknown>): void {
    this.streams++;
    stream$.subscribe({ error: (error: unknown) => this.excuseRefusal(error) }).add(() => this.streams--);
  }

  private callUnderLock(): Promise<void> {
    return this.call((session) => withLock(session, LOCK, (lease) => this.writeLater(session, lease)));
  }

  private async call(work: (session: Session) => Promise<unknown>): Promise<void> {
    let peer: Peer | undefined;
    const once = (session: Session): Promise<unknown> => {
      if (peer) this.world.fail('run calls its work once', peer.name);
      peer = this.peerOf(session);
      return work(session);
    };
    this.running++;
    await this.client.run(once, { connectTimeoutMs: 50 * TIMEOUT_MS }).catch((error: unknown) => {
      if (this.world.clock.now >= this.deadline) this.world.count('calls cut short');
      else if (!peer?.struck) this.world.fail('only a fault fails a call', `${this.host.name}: ${String(error)}`);
      this.excuse(error);
    });
    this.running--;
  }

  /** Work that knows only the client, and takes no notice of its signal. */
  private async writeLater(session: Session, lease?: Lease): Promise<void> {
    const { world, client } = this;
    const peer = this.peerOf(session);
    if (lease) this.holders.enter(peer, lease);
    await world.sleep();
    // Only beside a new session is there anything to slip onto.
    if (peer.dead)
      await firstValueFrom(client.state$.pipe(filter((state) => state === 'connected' || state === 'closed')));
    if (peer.dead && client.state === 'connected') world.count('writes refused beside a new session');
    const path = `${world.unique(KEPT)}-${session.id}`;
    await client.run((given) => given.create(path)).catch((error: unknown) => this.excuse(error));
  }

  private peerOf(session: Session): Peer {
    return this.peers.find((peer) => peer.session === session)!;
  }

  private excuse(error: unknown): void {
    if (!hasCode(error, 'SESSION_EXPIRED', 'SESSION_CLOSED', 'LEASE_LOST', 'CONNECTION_LOSS', 'THROTTLED'))
      this.excuseRefusal(error);
  }

  private excuseRefusal(error: unknown): void {
    if (!this.peers.some((peer) => peer.isRefusal(error))) this.world.fail('no unexpected error', String(error));
  }
}
