import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { startPeerNetwork } from './peer-network';

function greeting(id: number, address: string): Buffer {
  const head = Buffer.alloc(20);
  head.writeBigInt64BE(-65536n);
  head.writeBigInt64BE(BigInt(id), 8);
  head.writeInt32BE(address.length, 16);
  return Buffer.concat([head, Buffer.from(address)]);
}

test('a server that calls another back is led through the relay, not to the address that the caller named', async () => {
  const listeners = [createServer(), createServer()] as const;
  await Promise.all(listeners.map((it) => once(it.listen(0, '127.0.0.1'), 'listening')));
  const ports = listeners.map((it) => (it.address() as AddressInfo).port);
  const network = await startPeerNetwork(ports.map((port) => ({ quorum: port, election: port })));
  const electionPort = (from: number, to: number) => Number(network.config(from)[to]!.split(':')[2]);
  try {
    connect(electionPort(0, 1), '127.0.0.1').end(
      Buffer.concat([greeting(1, `127.0.0.1:${ports[0]}`), Buffer.from('vote')]),
    );
    const [callee] = (await once(listeners[1], 'connection')) as [Socket];
    expect(electionPort(1, 0)).not.toBe(ports[0]);
    expect(Buffer.concat(await callee.toArray())).toEqual(
      Buffer.concat([greeting(1, `127.0.0.1:${electionPort(1, 0)}`), Buffer.from('vote')]),
    );
  } finally {
    await network.stop();
    for (const listener of listeners) listener.close();
  }
});
