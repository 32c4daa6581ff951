import { createClient, type Lease } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../../integration/support/server';
import { Fleet } from '../test/fleet';
import { partitioned } from '.';

/** A client whose member has both partitions, with work that goes on until the test ends it. */
async function start() {
  const ensemble = createEnsemble();
  const client = createClient({ ...ensemble.options, retry: { delayMs: 0, onRetry: () => undefined } });
  const runs: { name: string; lease: Lease; finish: () => void }[] = [];
  const work = (name: string, lease: Lease) => new Promise<void>((finish) => runs.push({ name, lease, finish }));
  const ended = jest.fn();
  client
    .stream((session) => partitioned(session, '/p', work, { partitions: ['a', 'b'] }))
    .subscribe({ complete: () => ended('complete'), error: ended });
  await until(() => runs.length === 2);
  return { ensemble, client, runs, ended, runOf: (name: string) => runs.find((run) => run.name === name)! };
}

describe("partitioned in a client's stream", () => {
  it('joins again after an expiry, once even the work on a partition that was moving has settled', async () => {
    const { ensemble, client, runs, runOf } = await start();
    const fleet = new Fleet();
    fleet.join(ensemble.connect(), 'other', ['a', 'b']);
    await until(() => runOf('b').lease.signal.aborted);
    runOf('a').finish();
    ensemble.expire(await client.run((session) => session));
    await until(() => fleet.isEven(2));
    await client.ready();
    await sleep(20);
    expect(ensemble.node('/p/members')!.children).toHaveLength(1);

    runOf('b').finish();
    await until(() => runs.length === 3);
    expect(fleet.faults).toEqual([]);
    runs[2]!.finish();
    fleet.leave();
    await client.close();
  });

  it('is stopped by close(), which hands its partitions on when their work has settled', async () => {
    const { ensemble, client, runs, ended } = await start();
    const closed = client.close();
    await until(() => runs.every(({ lease }) => lease.signal.aborted));
    expect(ended.mock.calls).toEqual([['complete']]);
    const fleet = new Fleet();
    const other = ensemble.connect();
    fleet.join(other, 'other', ['a', 'b']);
    await until(() => ensemble.node('/p/locks/a')!.children.length === 2);
    await other.sync('/');
    expect(fleet.starts).toBe(0);

    for (const { finish } of runs) finish();
    await closed;
    await until(() => fleet.isEven(2));
    fleet.leave();
  });
});
