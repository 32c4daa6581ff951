import * as today from 'rxkeeper';
import { asyncScheduler, defer, finalize, map, type Observable, retry, timer } from 'rxjs';
import { numbers, scene } from '../../../packages/queues/test/stage';
import { loadRelease } from '../../support/released';

type Library = Pick<typeof today, 'connect' | 'enqueue' | 'processItems' | 'queueItems' | 'priorityQueueItems'>;

let released: Library;
beforeAll(() => void (released = loadRelease('queues')));

test.each([1, 2, 3, 4, 5, 6])(
  'consumers of release 0.1.0 and of today share a queue through faults (seed %i)',
  (seed) =>
    scene(
      ({ ensemble, a, at, stored, children, flush }) => {
        const notBefore = new Map<string, number>();
        const holders = new Map<string, today.QueueItem<string>>();
        const done = new Map<string, Library>();
        const faults: unknown[] = [];
        const failed = new Set<string>();
        const sessions: today.Session[] = [];

        const handle =
          (library: Library) =>
          (value: string, item: today.QueueItem<string>): Observable<unknown> => {
            if (holders.get(value)?.isValid()) faults.push(`${value} is with two at once`);
            if (asyncScheduler.now() < (notBefore.get(value) ?? 0)) faults.push(`${value} is early`);
            holders.set(value, item);
            return timer(15).pipe(
              map(() => {
                if (Number(value) % 4 === 0 && !failed.has(value) && failed.add(value)) throw new Error('once');
                done.set(value, library);
              }),
            );
          };
        for (const [index, library] of [released, today, released, today].entries()) {
          const options = { prefetch: index + 1, maxAttempts: 50, onInvalid: (error: unknown) => faults.push(error) };
          const items = seed % 3 ? library.queueItems : library.priorityQueueItems;
          defer(() => {
            const session = (sessions[index] = library.connect(ensemble.options));
            return items<string>(
              session,
              '/q',
              library === today ? { ...options, backoff: { delayMs: 40 } } : options,
            ).pipe(
              library.processItems(handle(library), { retryDelayMs: 5, onError: () => undefined }),
              finalize(() => void session.close()),
            );
          })
            .pipe(retry({ count: 20, delay: 10 }))
            .subscribe({ error: (error: unknown) => faults.push(error) });
        }

        const producer = released.connect(ensemble.options);
        for (const [index, value] of numbers(120).entries()) {
          at(20 + index * 4, () => {
            if (index % 3 === 0) return released.enqueue(producer, '/q', value);
            const delayMs = index % 3 === 1 ? 200 : 0;
            notBefore.set(value, asyncScheduler.now() + delayMs);
            return today.enqueue(a, '/q', value, { delayMs });
          });
        }
        // The ensemble's faults take only today's sessions, so a released consumer is struck by closing its own.
        for (let turn = 1; turn <= 16; turn++) {
          at(turn * 43, () => {
            const session = sessions[turn % 4];
            if (turn % 2 === 0) return session.close();
            if (turn % 3 === 0) return ensemble.expire(session);
            return ensemble.loseNextReply(session, turn % 4 === 1 ? 'create' : 'delete');
          });
        }
        flush();
        expect([faults, done.size, new Set(done.values()).size]).toEqual([[], 120, 2]);
        expect([stored(), children('/q/claims/delayed'), children('/q/dead')]).toEqual([[], [], []]);
      },
      { seed, latencyMs: 2, basicDriver: seed % 2 === 0 },
    ),
);

test('a released consumer goes on from the attempts that today has counted, and is never given a delayed item', () =>
  scene(({ ensemble, a, at, stored, flush }) => {
    void today.enqueue(a, '/q', 'tried');
    void today.enqueue(a, '/q', 'delayed', { delayMs: 100 });
    const consumer = today.queueItems(a, '/q', { maxAttempts: 2 }).subscribe((item) => {
      consumer.unsubscribe();
      void item.release({ error: 'no' });
    });
    const given: unknown[] = [];
    at(10, () =>
      released.queueItems(released.connect(ensemble.options), '/q', { maxAttempts: 2 }).subscribe((item) => {
        given.push(item.value);
        void item.release();
      }),
    );
    at(500, () => undefined);
    flush();
    expect([given, stored('/q/dead')]).toEqual([['tried'], ['tried']]);
  }));
