import { type Client, createClient, type Session } from '@rxkeeper/core';
import { timer } from 'rxjs';
import { cast, committed, PATH } from '../test/stage';
import { participate } from './participate';
import type { ParticipateOptions } from './site';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

const pass = (ms: number): Promise<void> => jest.advanceTimersByTimeAsync(ms);
const sleep = (ms: number): Promise<boolean> => new Promise((resolve) => setTimeout(resolve, ms, true));

/** The site `a` under a client, with a transaction that has been under way for 10 ms. */
async function underWay(handlers: (client: Client) => Partial<ParticipateOptions<unknown>>) {
  const stage = cast();
  const client = createClient({ ...stage.ensemble.options, retry: { onRetry() {} } });
  const log: unknown[] = [];
  const options = { site: 'a', prepare: () => true, commit() {}, abort() {}, ...handlers(client) };
  client
    .stream((session) => participate(session, PATH, options))
    .subscribe({ next: (decision) => log.push(decision), complete: () => log.push('complete') });
  stage.coordinator({ sites: ['a'] });
  await pass(10);
  return { ...stage, client, log };
}

describe('a site whose client closes', () => {
  it.each<[string, Partial<ParticipateOptions<unknown>>]>([
    ['a prepare', { prepare: () => sleep(100) }],
    ['a commit', { commit: () => sleep(100) }],
    ["a commit's Observable", { commit: () => timer(100) }],
  ])('finishes the transaction of %s that is running, and enters no other', async (_, handlers) => {
    const { client, coordinator, ensemble, leftovers, log } = await underWay(() => handlers);
    void client.close().then(() => log.push('closed'));
    coordinator({ sites: ['a'], id: 'late' });
    await pass(50);
    expect([log, ensemble.node('/tx/late')?.children]).toEqual([[], []]);
    await pass(100);
    expect(log).toEqual([committed, 'complete', 'closed']);
    expect(leftovers()).toEqual(['/tx/late', '/tx/coordinators/late']);
  });

  it('leaves a commit that has failed to its successor, and does not wait for the next try', async () => {
    const commit = (): Promise<void> => Promise.reject(new Error('busy'));
    const { client, site, log } = await underWay(() => ({ commit, onError() {} }));
    void client.close().then(() => log.push('closed'));
    const successor = site('a');
    await pass(20);
    expect([log, successor.decisions]).toEqual([['complete', 'closed'], [committed]]);
  });
});

it.each(['closes', 'loses its session'])(
  "a run inside a handler gets the handler's session when the client %s",
  async (event) => {
    const sessions: Session[] = [];
    const { client, ensemble } = await underWay((client) => ({
      async prepare() {
        await client.run((session) => sessions.push(session));
        await sleep(1000);
        return client.run((session) => sessions.push(session) > 0);
      },
    }));
    if (event === 'closes') void client.close();
    else ensemble.expire(client);
    await pass(2000);
    expect([sessions.length, new Set(sessions).size]).toEqual([2, 1]);
    await Promise.all([client.close(), pass(100)]);
  },
);
