import { createInterface } from 'node:readline';

export type Work = (servers: string, path: string, ...numbers: number[]) => Promise<number[]>;

export const SESSION_TIMEOUT_MS = 15_000;

/** Answers each line `<work> <servers> <path> <numbers…>` with a line of numbers. A failure ends the process. */
export async function serve(works: Record<string, Work>): Promise<void> {
  for await (const line of createInterface({ input: process.stdin })) {
    const [name, servers, path, ...numbers] = line.split(' ');
    console.log((await works[name](servers, path, ...numbers.map(Number))).join(' '));
  }
}

/** Counts work, bounded in number and in time. */
export class Quota {
  done = 0;
  private readonly startedAt = performance.now();

  constructor(
    private readonly count: number,
    private readonly limitMs: number,
  ) {}

  get isOpen(): boolean {
    return this.done < this.count && performance.now() - this.startedAt < this.limitMs;
  }

  get result(): number[] {
    return [this.done, performance.now() - this.startedAt];
  }
}

/** Has each contender lock and release in turn until the quota is used up, and fails if two hold at once. */
export async function contend(
  contenders: ((work: () => Promise<void>) => Promise<unknown>)[],
  quota: Quota,
): Promise<number[]> {
  let holders = 0;
  const work = async (): Promise<void> => {
    if (++holders > 1) throw new Error('Two contenders hold the lock.');
    quota.done++;
    await Promise.resolve();
    holders--;
  };
  await Promise.all(
    contenders.map(async (withLock) => {
      while (quota.isOpen) await withLock(work);
    }),
  );
  return quota.result;
}

/** A candidate that has joined an election. */
export interface Candidacy {
  /** Resolves with the time at which it learnt that it leads. */
  readonly elected: Promise<number>;
  resign(): void;
}

/** Two sessions take turns to lead. Gives the milliseconds from each resignation to the successor's election. */
export async function succeed(stand: (side: number) => Candidacy, count: number, waitMs: number): Promise<number[]> {
  const latencies: number[] = [];
  let leader = stand(0);
  await leader.elected;
  for (let turn = 1; turn <= count; turn++) {
    const successor = stand(turn % 2);
    await new Promise((resolve) => setTimeout(resolve, waitMs));
    const resignedAt = performance.now();
    leader.resign();
    const latency = (await successor.elected) - resignedAt;
    if (latency < 0) throw new Error('Two candidates led at once.');
    latencies.push(latency);
    leader = successor;
  }
  leader.resign();
  return latencies;
}

/** Fails if an item comes twice, or is none of the `count` that were enqueued. */
export function checkingItems(count: number): (value: number) => void {
  const due = new Set(Array.from({ length: count }, (_, value) => value));
  return (value) => {
    if (!due.delete(value)) throw new Error(`The item ${value} was not due.`);
  };
}

/** Calls `step` with 0 to `count` − 1, `width` at a time. */
export async function inParallel(count: number, width: number, step: (n: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < count) await step(next++);
  };
  await Promise.all(Array.from({ length: width }, lane));
}
