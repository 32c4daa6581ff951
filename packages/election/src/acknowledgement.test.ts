import type { Session } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { endings, failure } from '../../core/test/marbles';
import { type LeaderLease, leadership } from '.';

let ensemble: MemoryEnsemble;
let a: Session;
let b: Session;
beforeEach(() => {
  jest.useFakeTimers();
  ensemble = createEnsemble();
  [a, b] = [ensemble.connect(), ensemble.connect()];
});
afterEach(() => jest.useRealTimers());

const pass = (ms = 50) => jest.advanceTimersByTimeAsync(ms);
const recorded = () => `/e/${String(ensemble.node('/e')?.data)}`;
const outcomeOf = (promise: Promise<void>) => promise.then(() => 'resolved').catch((error: unknown) => error);

async function stand(session: Session) {
  const leases: LeaderLease[] = [];
  const heard: string[] = [];
  const subscription = leadership(session, '/e').subscribe({
    next(claim) {
      heard.push(claim.status);
      if (claim.status === 'held') leases.push(claim.lease);
    },
    error: (error) => heard.push(error.code),
  });
  await pass();
  return { leases, heard, subscription };
}

async function acknowledged(lease: LeaderLease): Promise<unknown> {
  const outcome = outcomeOf(lease.acknowledge());
  await pass();
  return outcome;
}

it("writes the leader's node name to the folder once, and never touches a candidate's node", async () => {
  const [lease] = (await stand(a)).leases;
  expect([await acknowledged(lease), await acknowledged(lease)]).toEqual(['resolved', 'resolved']);
  expect(recorded()).toBe(lease.path);
  expect([ensemble.node('/e')?.stat.version, ensemble.node(lease.path)?.stat.version]).toEqual([1, 0]);
});

it.each(['loseNextReply', 'loseNextRequest'] as const)('lands once after %s', async (lose) => {
  const { leases, heard } = await stand(a);
  ensemble[lose](a, 'set', { path: /^\/e$/ });
  expect(await acknowledged(leases[0])).toBe('resolved');
  expect(heard).toEqual(['held', 'suspended', 'held']);
  expect([recorded(), ensemble.node('/e')?.stat.version]).toEqual([leases[0].path, 1]);
});

it('is refused to a leader that has resigned', async () => {
  const [former, next] = [await stand(a), await stand(b)];
  former.subscription.unsubscribe();
  await pass();
  await acknowledged(next.leases[0]);
  expect(await acknowledged(former.leases[0])).toEqual(failure('LEASE_LOST'));
  expect(recorded()).toBe(next.leases[0].path);
});

// With 500 ms each way, the version is read at 500, the node checked at 1500, and the write arrives at 2500.
it.each([100, 1000, 2000])("cannot land over the successor's if the leader is deposed %i ms into it", async (ms) => {
  const [former, next] = [await stand(a), await stand(b)];
  ensemble.delay(a, 500);
  const outcome = outcomeOf(former.leases[0].acknowledge());
  await pass(ms);
  void b.delete(former.leases[0].path);
  await pass();
  expect(await acknowledged(next.leases[0])).toBe('resolved');
  await pass(6000);
  expect(await outcome).toEqual(failure('LEASE_LOST'));
  expect([recorded(), ensemble.node('/e')?.stat.version]).toEqual([next.leases[0].path, 1]);
});

it("is restored if a former leader's write meets the same version in a folder made anew", async () => {
  const [first, former] = [await stand(b), await stand(a)];
  await acknowledged(first.leases[0]);
  first.subscription.unsubscribe();
  await pass();
  ensemble.delay(a, 500);
  const outcome = outcomeOf(former.leases[0].acknowledge());
  await pass(2000);
  void b.delete('/e', { recursive: true });
  await pass();
  const [lease] = (await stand(b)).leases;
  await acknowledged(lease);
  await pass(6000);
  expect(await outcome).toEqual(failure('LEASE_LOST'));
  expect([recorded(), ensemble.node('/e')?.stat.version]).toEqual([lease.path, 3]);
});

it.each(endings)('is refused with %s, which the leader hears after stepping down', async (code, end) => {
  const { leases, heard } = await stand(a);
  await acknowledged(leases[0]);
  end(ensemble, a);
  await pass();
  expect(await acknowledged(leases[0])).toEqual(failure(code));
  expect(heard).toEqual(['held', 'suspended', code]);
});
