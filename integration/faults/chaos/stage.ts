import { setTimeout as sleep } from 'node:timers/promises';
import {
  type FaultProxy,
  startFaultProxy,
  startZooKeeper,
  type TestServer,
  type TestZooKeeper,
} from 'rxkeeper/testing';
import { startSupervisor } from '../../../packages/testing/src/real/supervisor';
import { Dice } from '../simulation/harness/dice';
import { SESSION_TIMEOUT_MS, SITES } from './briefing';
import { type History, now, only } from './history';
import { Journal } from './journal';
import { WorkerProcess } from './worker-process';

const TICK_MS = 200;
/** Longer than a session, so that a follower that is cut off still answers reads when the others expire its clients. */
const SYNC_LIMIT_TICKS = SESSION_TIMEOUT_MS / TICK_MS + 5;
/** Many times what any step needs. It only keeps a run that is stuck from going on for ever. */
const PATIENCE_MS = 60_000;

/** A site's place on the stage: its present process, and a proxy of its own to each server. */
export interface Seat {
  worker: WorkerProcess;
  readonly routes: ReadonlyMap<TestServer, FaultProxy>;
}

/** Three servers, the workers, and the network between them. */
export class Stage {
  readonly seats: Seat[] = [];
  readonly dice: Dice;
  private readonly supervisor = startSupervisor();
  readonly journal = new Journal(this.supervisor.folder);
  private hired = 0;

  private constructor(
    readonly zookeeper: TestZooKeeper,
    seed: number,
    private readonly signal?: AbortSignal,
  ) {
    this.dice = new Dice(seed);
  }

  static async start(seed: number, signal?: AbortSignal): Promise<Stage> {
    const zookeeper = await startZooKeeper({ servers: 3, tickTimeMs: TICK_MS, syncLimitTicks: SYNC_LIMIT_TICKS });
    const stage = new Stage(zookeeper, seed, signal);
    for (const site of SITES) {
      const routes = new Map<TestServer, FaultProxy>();
      for (const server of zookeeper.servers) routes.set(server, await startFaultProxy(server.address));
      const servers = [...routes.values()].map((proxy) => proxy.connectString).join(',');
      stage.seats.push({ routes, worker: stage.hire(site, servers) });
    }
    return stage;
  }

  /** Kills the seat's worker and starts another, while the session of the first still lingers. */
  async replace(seat: Seat): Promise<void> {
    await seat.worker.kill();
    const { site, servers } = seat.worker.briefing;
    seat.worker = this.hire(site, servers);
  }

  /** Waits until `lacking` names nothing more, given the history from `since` on. A worker's trouble ends the wait. */
  async waitFor(since: number, lacking: (history: History) => string[] | Promise<string[]>): Promise<void> {
    const deadline = now() + PATIENCE_MS;
    for (;;) {
      const history = this.journal.read(since);
      if (only(history, 'trouble').length > 0) throw new Error('A worker is in trouble.');
      const missing = await lacking(history);
      if (missing.length === 0) return;
      if (now() > deadline) throw new Error(`Waited ${PATIENCE_MS / 1000} s for ${missing.join(', and ')}.`);
      await this.linger(100);
    }
  }

  /** Lets a fault last. */
  linger(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.signal });
  }

  async stop(): Promise<void> {
    await Promise.all(this.seats.map(({ worker }) => worker.kill()));
    this.journal.close();
    const proxies = this.seats.flatMap(({ routes }) => [...routes.values()]);
    await Promise.all([this.supervisor, this.zookeeper, ...proxies].map((part) => part.stop()));
  }

  private hire(site: string, servers: string): WorkerProcess {
    const { folder } = this.supervisor;
    const briefing = { name: `${site}${++this.hired}`, site, servers, folder, seed: this.dice.between(0, 2 ** 30) };
    return new WorkerProcess(briefing, this.supervisor, this.journal);
  }
}
