import { parentPort } from 'node:worker_threads';
import { type Batch, runBatch } from './batch';

parentPort!.on('message', (batch: Batch) => void runBatch(batch).then((tally) => parentPort!.postMessage(tally)));
