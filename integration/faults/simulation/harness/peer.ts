import { connect, hasCode, isFatal, type Session } from '@rxkeeper/core';
import { defer, type Observable, tap } from 'rxjs';
import { tappedDriver } from './wiretap';
import { TIMEOUT_MS, type World } from './world';

/** One session of a host. */
export class Peer {
  readonly session: Session;
  readonly openedAt: number;
  /** Set as soon as the session has met a fatal error or was closed. */
  dead = false;
  /** Whether a fault has hit it. */
  struck = false;
  cutOffUntil = 0;
  /** When it sent the last write that was answered. */
  provenAt = -Infinity;
  changesInFlight = 0;
  /** Each unsubscribes one of its running streams. */
  readonly interruptions = new Set<() => void>();
  private readonly streams = new Set<{ label: string }>();

  constructor(
    private readonly world: World,
    readonly name: string,
    readonly host: Host,
  ) {
    world.peers.push(this);
    this.openedAt = world.clock.now;
    const driver = tappedDriver(world, this);
    this.session = connect({ ...world.ensemble.options, driver, sessionTimeoutMs: TIMEOUT_MS });
    this.session.state$.subscribe({
      next: (state) => world.note(name, state),
      error: (error: unknown) => this.die(error),
      complete: () => this.die('closed'),
    });
  }

  /**
   * Traces a stream of this session, and checks that a fatal error ends it. `holds` tells the values that claim
   * something: the last word before an error must not be one. Only the others may follow a fatal error.
   */
  observe<T>(label: string, stream$: Observable<T>, holds?: (value: T) => boolean): Observable<T> {
    const { world, name } = this;
    return defer(() => {
      const stream = { label };
      let holding = false;
      this.streams.add(stream);
      world.note(name, `${label} subscribes`);
      return stream$.pipe(
        tap({
          next: (value) => {
            world.note(name, `${label} emits`, value);
            const parting = holding && !holds?.(value);
            holding = holds?.(value) ?? false;
            if (this.dead && !parting) world.fail('silent after a fatal error', `${label} of ${name} emitted`);
          },
          error: (error: unknown) => {
            world.note(name, `${label} errors`, error);
            if (holding) world.fail('not held before an error', `${label} of ${name} failed while it held`);
          },
          complete: () => world.note(name, `${label} completes`),
          unsubscribe: () => world.note(name, `${label} unsubscribes`),
          finalize: () => this.streams.delete(stream),
        }),
      );
    });
  }

  /** Traces a command. */
  async call<T>(label: string, command: () => Promise<T>): Promise<T> {
    this.world.note(this.name, `${label} is called`);
    try {
      const result = await command();
      this.world.note(this.name, `${label} resolves`, result);
      return result;
    } catch (error) {
      this.world.note(this.name, `${label} rejects`, error);
      throw error;
    }
  }

  /** For whenever one of its leases is valid. The margin is there for real servers, so few runs would miss it. */
  checkLease(): void {
    const ageMs = this.world.clock.now - this.provenAt;
    if (ageMs > TIMEOUT_MS / 2) this.world.fail('a lease rests on a recent write', `${this.name}: ${ageMs} ms`);
  }

  /** Fails the run unless `error` is this session's end. */
  excuse(error: unknown): void {
    if (this.dead && isFatal(error)) return;
    this.world.fail('no unexpected error', `${this.name}: ${error instanceof Error ? error.stack : String(error)}`);
  }

  private die(reason: unknown): void {
    const { world, name } = this;
    this.dead = true;
    world.note(name, 'ends', reason);
    if (!this.struck && reason !== 'closed') world.fail('a session ends only by a fault', name);
    if (hasCode(reason, 'SESSION_EXPIRED')) world.count('sessions expired');
    if (this.streams.size === 0) return;
    world.clock.after(1, () => {
      for (const { label } of this.streams)
        world.fail('a fatal error ends every stream', `${label} of ${name} goes on`);
    });
  }
}

/** A process. It has one session at a time, and opens the next when it needs one. */
export class Host {
  private current: Peer | undefined;
  private sessions = 0;

  constructor(
    private readonly world: World,
    readonly name: string,
    /** Whether it may delete other sessions' ephemeral nodes, as an operator does. */
    readonly forceful = false,
  ) {}

  get peer(): Peer {
    if (!this.current || this.current.dead)
      this.current = new Peer(this.world, `${this.name}#${++this.sessions}`, this);
    return this.current;
  }
}
