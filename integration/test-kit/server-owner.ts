// Starts a server, prints its address, and then waits to be killed or told how to end.
import { startFaultProxy, startZooKeeper } from '@rxkeeper/testing';

void startZooKeeper().then(async (zookeeper) => {
  const proxy = await startFaultProxy(zookeeper.connectString);
  void proxy.loseNextReply();
  console.log(zookeeper.connectString);
  process.stdin.once('data', (ending) => {
    if (String(ending) === 'throw') throw new Error('a crash');
    process.stdin.destroy();
    void Promise.all([proxy.stop(), zookeeper.stop()]);
  });
});
