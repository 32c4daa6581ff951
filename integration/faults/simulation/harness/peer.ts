import { connect, hasCode, isFatal, type Session } from '@rxkeeper/core';
import type { Driver } from '@rxkeeper/core/toolkit';
import { defer, type Observable, tap } from 'rxjs';
import { Process } from './process';
import { TIMEOUT_MS, type Run } from './run';

/** One session of a host. */
export class Peer {
  session!: Session;
  readonly openedAt: number;
  /** Set as soon as the session has met a fatal error or was closed. */
  dead = false;
  /** Whether a fault has hit it. */
  struck = false;
  /** Whether the server was told to refuse a create of it. */
  refused = false;
  cutOffUntil = 0;
  lastRequestAt = -Infinity;
  lastStall: number | undefined;
  /** When it sent the last write that was answered. */
  provenAt = -Infinity;
  changesInFlight = 0;
  /** Each unsubscribes one of its running streams. */
  readonly interruptions = new Set<() => void>();
  private readonly streams = new Set<{ label: string }>();

  constructor(
    private readonly world: Run,
    readonly name: string,
    readonly host: Host,
    /** Left out if a client opens the session. */
    driver?: (peer: Peer) => Driver,
  ) {
    this.openedAt = world.clock.now;
    if (driver) this.adopt(connect({ ...world.ensemble.options, driver: driver(this), sessionTimeoutMs: TIMEOUT_MS }));
  }

  adopt(session: Session): void {
    const { world, name } = this;
    this.session = session;
    session.state$.subscribe({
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

  /** Straight after a stall a write proves nothing: a real leader may expire the session before it hears of it. */
  writeAnswered(sentAt: number): void {
    const sinceStallMs = sentAt - (this.lastStall ?? -Infinity);
    if (sinceStallMs < 0 || sinceStallMs >= TIMEOUT_MS / 6) this.provenAt = sentAt;
  }

  /** For whenever one of its leases is valid. The margin is there for real servers, so few runs would miss it. */
  checkLease(): void {
    const ageMs = this.world.clock.now - this.provenAt;
    if (ageMs > TIMEOUT_MS / 2) this.world.fail('a lease rests on a recent write', `${this.name}: ${ageMs} ms`);
  }

  /** Fails the run unless `error` is this session's end, or a refusal that the storm arranged. */
  excuse(error: unknown): void {
    if (this.dead && isFatal(error)) return;
    if (this.isRefusal(error)) return this.world.count('refusals reported');
    this.world.fail('no unexpected error', `${this.name}: ${error instanceof Error ? error.stack : String(error)}`);
  }

  isRefusal(error: unknown): boolean {
    return this.refused && hasCode(error, 'QUOTA_EXCEEDED', 'NO_AUTH');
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
export class Host extends Process {
  private current: Peer | undefined;
  private sessions = 0;

  constructor(
    run: Run,
    readonly name: string,
    /** Makes each new session known, and gives it its driver. */
    private readonly enrol: (peer: Peer) => Driver,
    /** Whether it may delete other sessions' ephemeral nodes, as an operator does. */
    readonly forceful = false,
  ) {
    super(run);
  }

  get peer(): Peer {
    if (!this.current || this.current.dead)
      this.current = this.act(() => new Peer(this.run, `${this.name}#${++this.sessions}`, this, this.enrol));
    return this.current;
  }
}
