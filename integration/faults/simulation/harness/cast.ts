import type { Driver } from '@rxkeeper/core/toolkit';
import { from, isObservable, type Observable, Subscription } from 'rxjs';
import { Host, type Peer } from './peer';
import { tappedDriver } from './wiretap';
import type { World } from './world';

/** One use of a recipe. A stream may be unsubscribed at any instant; a promise runs to its end. */
export type Round = (peer: Peer) => Observable<unknown> | Promise<unknown>;

interface Job {
  readonly host: Host;
  readonly round: Round;
  roundsLeft: number;
  /** Ends what it does now. A promise has none. */
  stop?: () => void;
}

/** The hosts of a run and the jobs that they do, round after round. */
export class Cast {
  private readonly jobs = new Set<Job>();
  private pending = (): boolean => false;

  constructor(private readonly world: World) {}

  host(name: string, options: { forceful?: boolean } = {}): Host {
    const enrol = (peer: Peer): Driver => {
      this.world.peers.push(peer);
      return tappedDriver(this.world, peer);
    };
    return new Host(this.world, name, enrol, options.forceful);
  }

  hosts(prefix: string, count: number): Host[] {
    return Array.from({ length: count }, (_, index) => this.host(`${prefix}${index + 1}`));
  }

  /** A job that has to finish. */
  repeat(host: Host, rounds: number, round: Round): void {
    const job = { host, round, roundsLeft: rounds };
    this.jobs.add(job);
    this.rest(job);
  }

  /** A job that starts again whenever it ends, until the run is over. */
  keep(host: Host, round: Round): void {
    this.repeat(host, Infinity, round);
  }

  /** Keeps the faults coming for as long as `pending`, also after the finite jobs are done. */
  awaits(pending: () => boolean): void {
    this.pending = pending;
  }

  get done(): boolean {
    return this.busy().length === 0 && !this.pending();
  }

  /** The hosts that have a finite job left or, once the run is over, any job. */
  busy(): string[] {
    const names: string[] = [];
    for (const { host, roundsLeft } of this.jobs) {
      if (roundsLeft < Infinity || this.world.phase === 'over') names.push(host.name);
    }
    return names;
  }

  dismiss(): void {
    for (const job of [...this.jobs]) job.stop?.();
  }

  private rest(job: Job): void {
    const { world } = this;
    if (job.roundsLeft === 0 || world.phase === 'over') return void this.jobs.delete(job);
    const timer = job.host.act(() => world.clock.after(world.duration(), () => this.play(job)));
    job.stop = () => {
      world.clock.cancel(timer);
      this.jobs.delete(job);
    };
  }

  private play(job: Job): void {
    const { peer } = job.host;
    const running = new Subscription(() => {
      peer.interruptions.delete(stop);
      job.roundsLeft--;
      this.rest(job);
    });
    const stop = (): void => job.host.act(() => running.unsubscribe());
    const result = job.round(peer);
    job.stop = isObservable(result) ? stop : undefined;
    if (job.stop) peer.interruptions.add(stop);
    const error = (reason: unknown): void => {
      peer.excuse(reason);
      stop();
    };
    running.add(from(result).subscribe({ error, complete: stop }));
  }
}
