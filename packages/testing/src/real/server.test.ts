import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { ask } from './server';

test('the answer of a server that is still starting is taken although it never hangs up', async () => {
  const answer = 'This ZooKeeper instance is not currently serving requests\n';
  const starting = createServer((socket) => socket.resume().write(answer)).listen(0, '127.0.0.1');
  await once(starting, 'listening');
  try {
    expect(await ask((starting.address() as AddressInfo).port, 'srvr')).toBe(answer);
  } finally {
    starting.close();
  }
});
