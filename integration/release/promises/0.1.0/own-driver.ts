// A user's program with a driver of its own. It is frozen: if it stops compiling or working, mend the library.
import { firstValueFrom } from 'rxjs';
import { connect, coordinate, enqueue, participate, queueItems, updateConfig, watchData, withLock } from 'rxkeeper';
import type { Command, Driver, DriverConnection, DriverListener, DriverOptions, DriverRequest } from 'rxkeeper';

function describe(request: DriverRequest): string {
  switch (request.command) {
    case 'create':
      return `${request.mode} node of ${request.data.length} bytes`;
    case 'set':
    case 'setAcl':
    case 'delete':
      return `version ${request.version}`;
    case 'get':
    case 'exists':
    case 'children':
      return request.watch ? 'watching' : 'once';
    case 'getAcl':
    case 'sync':
      return request.path;
    default: {
      const unknown: never = request;
      throw new Error(`An unknown request: ${JSON.stringify(unknown)}`);
    }
  }
}

/** Counts the requests that pass to `inner`. It knows the members of the first release, and no others. */
function counting(inner: Driver, counts: Record<Command, number>, log: string[]): Driver {
  return {
    open({ servers, sessionTimeoutMs, auth, maxRequestBytes }, session): DriverConnection {
      const options: DriverOptions = { servers, sessionTimeoutMs, auth, maxRequestBytes };
      const listener: DriverListener = {
        connected: (id, timeoutMs) => session.connected(id, timeoutMs),
        disconnected: (silentMs) => session.disconnected(silentMs),
        ended: (code: 'SESSION_EXPIRED' | 'AUTH_FAILED') => session.ended(code),
        vouched: (healthy) => session.vouched(healthy),
        watchFired: (type: 'created' | 'changed' | 'deleted' | 'children', path) => session.watchFired(type, path),
      };
      const connection = inner.open(options, listener);
      return {
        send(request, reply) {
          log.push(describe(request as DriverRequest));
          counts[request.command as Command]++;
          connection.send(request, reply);
        },
        close: (done) => connection.close(done),
        now: () => connection.now(),
      };
    },
  };
}

export async function run(inner: Driver): Promise<unknown> {
  const counts = { create: 0, delete: 0, set: 0, get: 0, exists: 0, children: 0, getAcl: 0, setAcl: 0, sync: 0 };
  const session = connect({ servers: 'zk1', driver: counting(inner, counts, []) });
  try {
    const valid = await withLock(session, '/locks/stock', (lease) => lease.isValid());
    await updateConfig<number>(session, '/limit', (limit = 0) => limit + 5);
    const limit = (await firstValueFrom(watchData(session, '/limit')))?.data.toString();

    await enqueue(session, '/mail', 'hello');
    const item = await firstValueFrom(queueItems(session, '/mail', { maxAttempts: 3 }));
    await item.ack();

    const handlers = { prepare: () => true, commit: () => undefined, abort: () => undefined };
    const applied = firstValueFrom(participate(session, '/orders', { site: 'stock', ...handlers }));
    await coordinate(session, '/orders', 1, { sites: ['stock'] });
    const { outcome } = await applied;

    await session.setAcl('/limit', (await session.getAcl('/limit')).acl);
    await session.sync('/');
    await session.exists('/limit');
    const unused = Object.entries(counts).flatMap(([command, count]) => (count > 0 ? [] : [command]));
    return { valid, limit, item: item.value, outcome, unused };
  } finally {
    await session.close();
  }
}
