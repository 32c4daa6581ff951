import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { type Batch, runBatch, sum, type Tally } from './batch';

/** This thread and further ones, which share the seeds of a batch. The result does not depend on their number. */
export class Crew {
  private readonly workers: Worker[];

  constructor(threads: number) {
    this.workers = Array.from({ length: threads - 1 }, () => new Worker(join(__dirname, 'worker.ts')));
  }

  async run({ recipe, from, seeds }: Batch): Promise<Tally> {
    const start = (index: number): number => from + Math.floor((seeds * index) / (this.workers.length + 1));
    const share = (index: number): Batch => ({ recipe, from: start(index), seeds: start(index + 1) - start(index) });
    const others = this.workers.map(async (worker, index) => {
      worker.postMessage(share(index + 1));
      return (await once(worker, 'message'))[0] as Tally;
    });
    return sum(await Promise.all([runBatch(share(0)), ...others]));
  }

  async dismiss(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }
}
