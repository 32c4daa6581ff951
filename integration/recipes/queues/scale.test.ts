import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { connect, type Session } from '@rxkeeper/core';
import { enqueue, priorityQueueItems, processItems, queueItems } from '@rxkeeper/queues';
import { lastValueFrom, of, take } from 'rxjs';
import { uniquePath, until, useServer } from '../../support/server';

/** Far more than an idle machine needs. */
const PATIENCE_MS = 300_000;

const server = useServer();
const workers = new Set<ChildProcess>();
let session: Session;
beforeAll(() => void (session = connect({ servers: server.connectString, sessionTimeoutMs: 60_000 })));
afterEach(() => {
  for (const worker of workers) worker.kill('SIGKILL');
  workers.clear();
});

const fill = (path: string, count: number): Promise<string[]> =>
  Promise.all(Array.from({ length: count }, (_, index) => enqueue(session, path, index, { priority: index % 100 })));
const eventually = (condition: () => unknown): Promise<unknown> =>
  until(condition, { timeoutMs: PATIENCE_MS, intervalMs: 50 });
const emptied = (path: string): Promise<unknown> =>
  eventually(async () => (await session.exists(path))?.numChildren === 1);

interface Worker {
  readonly child: ChildProcess;
  ready: boolean;
  /** The values that it was given, in order. */
  readonly values: number[];
}

function startWorker(path: string, fate: 'lasting' | 'doomed'): Worker {
  const args = ['--import', 'tsx', join(__dirname, 'worker.ts'), server.connectString, path, fate];
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const worker: Worker = { child, ready: false, values: [] };
  workers.add(child);
  createInterface(child.stdout).on('line', (line) => {
    if (line === 'ready') worker.ready = true;
    else worker.values.push(Number(line));
  });
  return worker;
}

async function startTeam(path: string, fate: 'lasting' | 'doomed'): Promise<Worker[]> {
  const team = [0, 1, 2, 3].map(() => startWorker(path, fate));
  await eventually(() => team.every(({ ready }) => ready));
  return team;
}

const given = (team: Worker[]): number[] => team.flatMap(({ values }) => values);

describe('on a real server', () => {
  afterAll(() => session.close());

  test.each([queueItems, priorityQueueItems])(
    '%p sends as many requests per item at 10 000 items as at 1 000',
    async (items) => {
      const cost = async (count: number): Promise<number> => {
        const path = uniquePath();
        await fill(path, count);
        const drain$ = items(session, path, { prefetch: 64 }).pipe(
          processItems((value) => of(value)),
          take(count),
        );
        return (await server.traffic(() => lastValueFrom(drain$))).requestsOf(session.id) / count;
      };
      const [short, long] = [await cost(1_000), await cost(10_000)];
      expect(Math.abs(long / short - 1)).toBeLessThan(0.1);
      expect(long).toBeGreaterThanOrEqual(4);
      expect(long).toBeLessThan(4.6);
    },
    PATIENCE_MS,
  );

  test(
    'four processes take each of 5 000 items exactly once',
    async () => {
      const path = uniquePath();
      const team = await startTeam(path, 'lasting');
      await fill(path, 5_000);
      await emptied(path);
      await eventually(() => given(team).length >= 5_000);
      expect(given(team).sort((a, b) => a - b)).toEqual(Array.from({ length: 5_000 }, (_, index) => index));
      expect(team.filter(({ values }) => values.length > 0)).toHaveLength(4);
    },
    PATIENCE_MS,
  );

  test(
    'four processes that are killed and restarted lose none of 5 000 items',
    async () => {
      const path = uniquePath();
      const doomed = await startTeam(path, 'doomed');
      const team = [...doomed];
      const filled = fill(path, 5_000);
      await eventually(() => doomed.every(({ values }) => values.length > 0));
      for (const [index, { child }] of doomed.entries()) {
        await eventually(() => given(team).length > (index + 1) * 800);
        child.kill('SIGKILL');
        team.push(startWorker(path, 'lasting'));
      }
      await filled;
      await emptied(path);
      const deliveries = (value: number | undefined): number => given(team).filter((it) => it === value).length;
      // A doomed worker never finishes its first item, so that one must have come again.
      await eventually(
        () => new Set(given(team)).size === 5_000 && doomed.every(({ values }) => deliveries(values[0]) > 1),
      );
      expect(await session.children(path)).toEqual(['claims']);
    },
    PATIENCE_MS,
  );
});
