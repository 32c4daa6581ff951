import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:net';

/** The only address that the test kit listens on. */
export const LOOPBACK = '127.0.0.1';

/**
 * Finds `count` free ports. They lie below the range that the system hands out by itself, so that no outgoing
 * connection takes the port of a killed server before it restarts.
 */
export async function freePorts(count: number): Promise<number[]> {
  const held = new Map<number, Server>();
  try {
    for (let attempt = 1; held.size < count; attempt++) {
      const port = randomInt(12_000, 32_000);
      const server = createServer((socket) => socket.destroy());
      try {
        await once(server.listen(port, LOOPBACK), 'listening');
        held.set(port, server);
      } catch (error) {
        if (attempt >= count + 100) throw error;
      }
    }
    return [...held.keys()];
  } finally {
    await Promise.all([...held.values()].map((server) => once(server.close(), 'close')));
  }
}
