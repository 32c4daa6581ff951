import assert from 'node:assert/strict';
import { startFaultProxy, startZooKeeper } from '@rxkeeper/testing';
import { expireOften } from './expiries';
import { Shop } from './shop';

const EXPIRIES = 1000;

function show<T>(what: string, result: T): T {
  console.log(`${what}: ${JSON.stringify(result)}`);
  return result;
}

async function checkService(): Promise<void> {
  await using zookeeper = await startZooKeeper({ servers: 3 });
  const shop = await Shop.open(zookeeper);
  try {
    await shop.addSecond({ sessionTimeoutMs: 15_000 });
    const restart = show('A rolling restart of three servers', await shop.restartServers());
    assert.deepEqual([restart.failed, restart.interruptions], [[], 0]);
    const expiry = show('An expiry', await shop.expireSecond());
    assert.equal(expiry.failed.length, expiry.underWay);
    const { handOverMs, ...shutdown } = show('SIGTERM with 8 jobs running', await shop.terminateFirst());
    assert.deepEqual(shutdown, { exitCode: 0, runs: Array(8).fill(1), ledEarly: false });
    assert.ok(handOverMs < 1000, 'The other process did not lead within a second.');
  } finally {
    await shop.close();
  }
}

async function checkExpiries(): Promise<void> {
  await using zookeeper = await startZooKeeper({ tickTimeMs: 25 });
  await using proxy = await startFaultProxy(zookeeper.connectString);
  const { before, after } = show(`${EXPIRIES} expiries`, await expireOften(proxy, EXPIRIES, { sessionTimeoutMs: 120 }));
  assert.deepEqual([after.sessions, after.sockets, after.listeners], [1, before.sockets, before.listeners]);
  // A session with its recipes takes many times this much.
  assert.ok(after.heapBytes - before.heapBytes < 1000 * EXPIRIES, 'The heap has grown by over 1 kB for each expiry.');
}

void checkService()
  .then(checkExpiries)
  .then(() => console.log('ok'));
