import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { connect, type Session } from '@rxkeeper/core';
import { enqueueAll, priorityQueueItems, processItems, queueCounts, queueItems } from '@rxkeeper/queues';
import { lastValueFrom, of, take, toArray } from 'rxjs';
import { testOnWire } from '../../support/driver';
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

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);
const eventually = (condition: () => unknown): Promise<unknown> =>
  until(condition, { timeoutMs: PATIENCE_MS, intervalMs: 50 });
const emptied = (path: string): Promise<unknown> =>
  eventually(async () => {
    const [items, delayed] = await Promise.all([session.exists(path), session.exists(`${path}/claims/delayed`)]);
    return items?.numChildren === 2 && !delayed?.numChildren;
  });

interface Worker {
  readonly child: ChildProcess;
  ready: boolean;
  /** The values that it was given, in order. */
  readonly values: number[];
  /** When it was first given each, and on which attempt it finished it. */
  readonly times: Map<number, number>;
  readonly finished: Map<number, number>;
}

function startWorker(path: string, fate: 'lasting' | 'doomed'): Worker {
  const args = ['--import', 'tsx', join(__dirname, 'worker.ts'), server.connectString, path, fate];
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const worker: Worker = { child, ready: false, values: [], times: new Map(), finished: new Map() };
  workers.add(child);
  createInterface(child.stdout).on('line', (line) => {
    const [event, ...numbers] = line.split(' ');
    const [value, detail] = numbers.map(Number);
    if (event === 'ready') worker.ready = true;
    if (event === 'finished') worker.finished.set(value, detail);
    if (event !== 'given') return;
    worker.values.push(value);
    if (!worker.times.has(value)) worker.times.set(value, detail);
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

  testOnWire.each([queueItems, priorityQueueItems])(
    '10 000 items go in with under 200 requests, and %p takes them with under one each',
    async (items) => {
      const path = uniquePath();
      const requests = async (action: () => Promise<unknown>): Promise<number> =>
        (await server.traffic(action)).requestsOf(session.id);
      const drain$ = items(session, path, { prefetch: 64 }).pipe(
        processItems((value) => of(value)),
        take(10_000),
        toArray(),
      );
      await session.exists('/');
      expect(await requests(() => enqueueAll(session, path, upTo(10_000)))).toBeLessThan(200);
      expect(await requests(async () => expect(await lastValueFrom(drain$)).toEqual(upTo(10_000)))).toBeLessThan(2_000);
    },
    PATIENCE_MS,
  );

  test(
    'four processes take each of 5 000 items exactly once',
    async () => {
      const path = uniquePath();
      const team = await startTeam(path, 'lasting');
      await enqueueAll(session, path, upTo(5_000));
      await emptied(path);
      await eventually(() => given(team).length >= 5_000);
      expect(given(team).sort((a, b) => a - b)).toEqual(upTo(5_000));
      expect(team.filter(({ values }) => values.length > 0)).toHaveLength(4);
    },
    PATIENCE_MS,
  );

  test(
    'four processes that are killed and restarted lose none of 5 000 items, delayed and retried ones among them',
    async () => {
      const path = uniquePath();
      const doomed = await startTeam(path, 'doomed');
      const team = [...doomed];
      const due = Date.now() + 1_500;
      const isDelayed = (value: number): boolean => value % 10 === 3;
      const jobs = upTo(5_000).map((value) => (value % 25 === 0 ? -value - 1 : value));
      const filled = Promise.all([
        enqueueAll(session, path, jobs.filter(isDelayed), { delayMs: 1_500 }),
        enqueueAll(
          session,
          path,
          jobs.filter((value) => !isDelayed(value)),
        ),
      ]);
      await eventually(() => doomed.every(({ values }) => values.length > 0));
      for (const [index, { child }] of doomed.entries()) {
        await eventually(() => given(team).length > (index + 1) * 800);
        child.kill('SIGKILL');
        team.push(startWorker(path, 'lasting'));
      }
      await filled;
      const finished = (): Map<number, number> => new Map(team.flatMap((worker) => [...worker.finished]));
      await eventually(() => finished().size === 5_000);
      await emptied(path);
      const deliveries = (value: number | undefined): number => given(team).filter((it) => it === value).length;
      // A doomed worker never finishes its first item, so that one must have come again.
      expect(doomed.filter(({ values }) => deliveries(values[0]) < 2)).toEqual([]);
      const attempts = finished();
      expect(jobs.filter((value) => !(attempts.get(value)! >= (value < 0 ? 2 : 1)))).toEqual([]);
      expect(team.flatMap(({ times }) => [...times]).filter(([value, time]) => isDelayed(value) && time < due)).toEqual(
        [],
      );
      expect(await queueCounts(session, path)).toEqual({ ready: 0, claimed: 0, delayed: 0, dead: 0 });
    },
    PATIENCE_MS,
  );
});
