// Starts a server and stops it again, or says why that cannot be done and exits with 1.
import { startZooKeeper } from '@rxkeeper/testing';

startZooKeeper()
  .then((zookeeper) => zookeeper.stop())
  .catch((error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
