import { createEnsemble } from '@rxkeeper/testing';
import * as today from 'rxkeeper';
import { defer, finalize, map, retry, timer } from 'rxjs';
import { loadRelease } from '../../support/released';

type Library = Pick<typeof today, 'connect' | 'coordinate' | 'participate'>;

let released: Library;
beforeAll(() => void (released = loadRelease('commit')));
beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

const pass = (ms: number): Promise<void> => jest.advanceTimersByTimeAsync(ms);

test.each([0, 210])('release 0.1.0 and today share transactions, small and large, beside %i others', async (crowd) => {
  const ensemble = createEnsemble({ seed: 1, latencyMs: 2 });
  const { rx } = ensemble.connect();
  rx.create('/tx').subscribe();
  for (let at = 0; at < crowd; at++)
    rx.create(`/tx/open${at}`, '{"version":1,"guid":"g","sites":["z"]}\n1').subscribe();

  const faults: unknown[] = [];
  const onError = (error: unknown): unknown => faults.push(error);
  const payloadOf = (id: string): string => id.repeat(id.includes('large') ? 200 : 1);
  const libraries = { released, today };
  const applied: Record<string, Record<string, string>> = { released: {}, today: {} };
  const sessions: today.Session[] = [];
  const sites = Object.entries(libraries).map(([site, library], index) => {
    const apply = (outcome: string) => (transaction: today.Transaction<string>) => {
      applied[site][transaction.id] = transaction.payload === payloadOf(transaction.id) ? outcome : 'garbled';
    };
    // The released site is the slower, and so has the last word.
    const prepare = ({ id }: today.Transaction<string>) =>
      timer(100 - 50 * index).pipe(map(() => !id.includes('refused') || library === today));
    const options = { site, prepare, commit: apply('commit'), abort: apply('abort'), onError, onInvalid: onError };
    return defer(() => {
      const session = (sessions[index] = library.connect(ensemble.options));
      return library.participate(session, '/tx', options).pipe(finalize(() => void session.close()));
    })
      .pipe(retry(4))
      .subscribe({ error: onError });
  });
  await pass(100);

  const expected: Record<string, string> = {};
  for (const [release, library] of Object.entries(libraries)) {
    for (const size of ['small', 'large']) {
      for (const fate of ['agreed', 'refused', 'orphaned']) {
        const id = `${release}-${size}-${fate}`;
        const session = library.connect(ensemble.options);
        const decision = library.coordinate(session, '/tx', payloadOf(id), { id, sites: Object.keys(libraries) }).then(
          ({ outcome }) => outcome,
          () => 'unknown',
        );
        if (fate === 'orphaned') {
          // Once both sites have entered, one of them must decide: each in its turn, as the other starts anew.
          for (let ms = 0; ms < 2000 && ensemble.node(`/tx/${id}`)?.children.length !== 4; ms += 10) await pass(10);
          await pass(20);
          void session.close();
          void sessions[Number(size === 'large')].close();
        }
        await pass(1500);
        expected[id] = fate === 'agreed' ? 'commit' : 'abort';
        expect([id, await decision]).toEqual([id, fate === 'orphaned' ? 'unknown' : expected[id]]);
      }
    }
  }

  expect([faults, applied]).toEqual([[], { released: expected, today: expected }]);
  expect(ensemble.node('/tx')?.children.filter((name) => !/^(open|coordinators)/.test(name))).toEqual([]);
  for (const site of sites) site.unsubscribe();
});
