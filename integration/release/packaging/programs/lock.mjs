import { connect, withLock } from 'rxkeeper';
import { startZooKeeper } from 'rxkeeper/testing';

const zookeeper = await startZooKeeper();
const session = connect({ servers: zookeeper.connectString });
await withLock(session, '/imported', async (lease) => {
  console.log(`held ${lease.path} on the server: ${(await session.exists(lease.path)).ephemeralOwner === session.id}`);
});
await session.close();
await zookeeper.stop();
