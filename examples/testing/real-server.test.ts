import { connect, withLock } from 'rxkeeper';
import { startFaultProxy, startZooKeeper } from 'rxkeeper/testing';

test('a lock whose reply is lost is still taken with one node', async () => {
  await using zookeeper = await startZooKeeper();
  await using proxy = await startFaultProxy(zookeeper.connectString);
  await using session = connect({ servers: proxy.connectString });
  await session.create('/backup');

  const lost = proxy.loseNextReply('create');
  const nodes = await withLock(session, '/backup', () => session.children('/backup'));
  await lost;

  expect(nodes).toHaveLength(1);
  expect(await session.children('/backup')).toEqual([]);
}, 120_000);
