import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { connect, type Session } from 'rxkeeper';
import { startZooKeeper, type TestServer, type ZooKeeperOptions } from 'rxkeeper/testing';
import { pythonWithKazoo } from '../support/peers';
import type { Contestant, Name } from './contestant';

/** One contestant's share of a round. */
export interface Entry {
  readonly who: Name;
  readonly work: string;
  readonly numbers: readonly number[];
  /** Through the proxy that delays. */
  readonly delayed?: boolean;
}

/** A server or an ensemble, and the contestants that take turns on it. */
export interface Arena {
  readonly server: TestServer;
  /** For setting the stage. It is idle while a contestant runs. */
  readonly session: Session;
  /** Runs the entry in a new folder, and removes that afterwards. */
  run(entry: Entry): Promise<number[]>;
  /** Runs all entries once per round, each round starting with the next one. Gives each entry's results. */
  interleave(entries: readonly Entry[], rounds: number): Promise<number[][][]>;
  close(): Promise<void>;
}

/** Measures rxkeeper against itself. Gives rows of: the work, a small case, a large case and their ratio. */
export type Measurement = (arena: Arena, rounds: number) => Promise<string[][]>;

export async function openArena(contestants: Record<Name, Contestant>, servers: ZooKeeperOptions): Promise<Arena> {
  const zookeeper = await startZooKeeper({ ...servers, jvm: 'throughput', containerCheckIntervalMs: 60_000 });
  const proxy = await startDelayProxy(zookeeper.servers[0].address);
  const session = connect({ servers: zookeeper.connectString });
  let folders = 0;

  async function run({ who, work, numbers, delayed }: Entry): Promise<number[]> {
    const path = await session.create(`/run-${++folders}`);
    const result = await contestants[who].run(work, (delayed ? proxy : zookeeper).connectString, path, numbers);
    await session.sync(path);
    const left = await session.children(path);
    if (work !== 'drain' && left.length > 0) throw new Error(`${who} left ${left[0]} behind at "${work}".`);
    await session.delete(path, { recursive: true });
    return result;
  }

  return {
    server: zookeeper.servers[0],
    session,
    run,
    async interleave(entries, rounds) {
      const results = entries.map((): number[][] => []);
      for (let turn = 0; turn < rounds * entries.length; turn++) {
        const index = (turn + Math.floor(turn / entries.length)) % entries.length;
        results[index].push(await run(entries[index]));
      }
      return results;
    },
    async close() {
      await session.close();
      proxy.stop();
      await zookeeper.stop();
    },
  };
}

async function startDelayProxy(target: string): Promise<{ connectString: string; stop(): void }> {
  const args = [join(__dirname, 'delay_proxy.py'), target.split(':')[1]];
  const proxy = spawn(await pythonWithKazoo(), args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const [port] = await once(proxy.stdout, 'data');
  return { connectString: `127.0.0.1:${Number(String(port))}`, stop: () => proxy.stdin.end() };
}
