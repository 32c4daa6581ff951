// Run as a program, by process.test.ts: what could crash or hang a process. Each scenario returns what it saw.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect as dial, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect as connectWith,
  type SessionOptions,
  watchData,
  watchExists,
  type Session,
  type ZooKeeperError,
} from '@rxkeeper/core';
import { lock } from '@rxkeeper/locks';
import { nativeDriver } from '@rxkeeper/native';
import { startFaultProxy } from '@rxkeeper/testing';
import { filter, firstValueFrom } from 'rxjs';

const [name, servers] = process.argv.slice(2);
const connect = (options: SessionOptions): Session => connectWith({ ...options, driver: nativeDriver });
const patient = { sessionTimeoutMs: 60_000, connectTimeoutMs: 50_000 };

const outcome = (command: Promise<unknown>): Promise<string> =>
  command.then(
    () => 'ok',
    (error: ZooKeeperError) => error.code,
  );
const reaches = (session: Session, state: string): Promise<unknown> =>
  firstValueFrom(session.state$.pipe(filter((it) => it === state)));

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

const scenarios: Record<string, () => Promise<unknown>> = {
  async closeTwice() {
    const session = connect({ servers, ...patient });
    await session.exists('/');
    await Promise.all([session.close(), session.close()]);
    await session.close();
    await connect({ servers }).close();
    return outcome(session.exists('/'));
  },

  async closeFromReply() {
    const session = connect({ servers, ...patient });
    await reaches(session, 'connected');
    let behind!: Promise<string>;
    await new Promise((closed) => {
      session.rx.exists('/').subscribe(() => closed(session.close()));
      behind = outcome(session.get('/'));
    });
    return behind;
  },

  async closeInBlackHole() {
    await using proxy = await startFaultProxy(servers);
    const session = connect({ servers: proxy.connectString, ...patient });
    await session.exists('/');
    proxy.blackHole();
    const inFlight = outcome(session.exists('/'));
    let turns = 0;
    const ticker = setInterval(() => turns++, 10);
    await session.close();
    clearInterval(ticker);
    return { inFlight: await inFlight, loopRan: turns > 10 };
  },

  async dropBesideChild() {
    const [host, port] = servers.split(':');
    const clients: Socket[] = [];
    const relay = createServer((client) => {
      const server = dial(Number(port), host);
      clients.push(client);
      client.on('close', () => server.destroy());
      pipeline(client, server, client, () => undefined);
    });
    const session = connect({ servers: `127.0.0.1:${await listen(relay)}`, ...patient });
    await session.exists('/');
    const child = spawn('cat');
    clients[0].resetAndDestroy();
    await reaches(session, 'suspended');
    const result = await outcome(session.sync('/'));
    child.stdin.end();
    await session.close();
    relay.close();
    return result;
  },

  async closeBesideChild() {
    const session = connect({ servers, ...patient });
    await session.exists('/');
    const child = spawn('cat');
    await session.close();
    // A loop that spins never waits.
    const before = performance.eventLoopUtilization();
    await sleep(300);
    const { idle } = performance.eventLoopUtilization(before);
    child.stdin.end();
    return idle > 10;
  },

  async closeWhenTurnedAway() {
    const [host, port] = servers.split(':');
    const draining = createServer((client) => {
      draining.close();
      const server = dial(Number(port), host);
      for (const end of [client, server]) end.on('error', () => undefined);
      client.pipe(server).pipe(client);
      client.on('close', () => server.end().resume());
    });
    const session = connect({ servers: `127.0.0.1:${await listen(draining)}`, sessionTimeoutMs: 600_000 });
    const path = await session.create('/drained-', '', { mode: 'ephemeral-sequential' });
    await session.close();
    await using observer = connect({ servers, ...patient });
    return await firstValueFrom(watchExists(observer, path).pipe(filter((exists) => !exists)));
  },

  async frozen() {
    const session = connect({ servers, sessionTimeoutMs: 3000 });
    const claims = lock(session, '/frozen');
    let validAfterwards: boolean | undefined;
    const end = await outcome(
      claims.forEach((claim) => {
        if (claim.status !== 'held' || validAfterwards !== undefined) return;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5000);
        validAfterwards = claim.lease.isValid();
      }),
    );
    return [validAfterwards, end];
  },

  async manyWatches() {
    await using session = connect({ servers, ...patient });
    const heapAfter = async (rounds: number): Promise<number> => {
      for (let round = 0; round < rounds; round++) {
        await Promise.all(Array.from({ length: 200 }, (_, i) => firstValueFrom(watchExists(session, `/w-${i}`))));
      }
      gc!();
      return process.memoryUsage().heapUsed;
    };
    const before = await heapAfter(20);
    return (await heapAfter(100)) - before < 1_000_000;
  },

  async unreachable() {
    const closed = createServer();
    const address = `127.0.0.1:${await listen(closed)}`;
    closed.close();
    // Nothing but the session keeps the process alive meanwhile, and it is never closed.
    const error = (await connect({ servers: address, connectTimeoutMs: 500 })
      .exists('/')
      .catch((it: unknown) => it)) as ZooKeeperError;
    return [error.code, error.message.includes(address)];
  },

  async staysAlive() {
    const session = connect({ servers, ...patient });
    await session.exists('/');
    await sleep(300, undefined, { ref: false });
    await session.close();
    return 'alive';
  },

  async tinyTimeout() {
    const session = connect({ servers, sessionTimeoutMs: 1, connectTimeoutMs: 50_000 });
    // The server grants two ticks, which a busy machine may use up. Either way there was a session.
    const result = await outcome(reaches(session, 'connected'));
    await session.close();
    return ['ok', 'SESSION_EXPIRED'].includes(result);
  },

  async failingGetAcl() {
    await using proxy = await startFaultProxy(servers);
    await using session = connect({ servers: proxy.connectString, ...patient });
    const missing = await outcome(session.getAcl('/missing'));
    void proxy.loseNextReply('getAcl');
    const lost = await outcome(session.getAcl('/'));
    return [missing, lost, ...(await Promise.all([outcome(session.getAcl('/')), outcome(session.close())]))];
  },

  async lossDuringAuthentication() {
    await using proxy = await startFaultProxy(servers);
    void proxy.loseNextRequest('exists');
    const auth = ['ann:one', 'bob:two'].map((credential) => ({ scheme: 'digest', credential }));
    await using session = connect({ servers: proxy.connectString, auth, ...patient });
    const path = await session.create('/private-', '', { mode: 'ephemeral-sequential' });
    await session.setAcl(path, [{ scheme: 'auth', id: '', permissions: ['read', 'admin'] }]);
    for (let round = 0; round < 3; round++) {
      const lost = proxy.loseNextRequest('set');
      proxy.drop();
      await lost;
      await session.get(path);
    }
    return (await session.getAcl(path)).acl.length;
  },

  async throwingSubscriber() {
    let uncaught = 0;
    process.on('uncaughtException', () => uncaught++);
    await using session = connect({ servers, ...patient });
    const path = await session.create('/thrown-', '', { mode: 'ephemeral-sequential' });
    const watching = watchData(session, path).subscribe(() => {
      // The next tick runs inside the C client too.
      process.nextTick(() => {
        throw new Error('from a subscriber');
      });
    });
    for (let expected = 1; expected <= 3; expected++) {
      while (uncaught < expected) await sleep(5);
      if (expected < 3) await session.set(path, '');
    }
    watching.unsubscribe();
    return (await session.exists(path))?.version;
  },

  async socketsAfterReceiveTimeout() {
    const echo = createServer((socket) => socket.pipe(socket));
    const port = await listen(echo);
    await using proxy = await startFaultProxy(servers);
    const session = connect({ servers: proxy.connectString, sessionTimeoutMs: 3000, expireAfterMs: 600_000 });
    await session.exists('/');
    proxy.blackHole();
    // One of them gets the descriptor that the C client has just closed.
    const sockets = await new Promise<Socket[]>((opened) =>
      session.state$.pipe(filter((it) => it === 'suspended')).subscribe(() => {
        opened(Array.from({ length: 8 }, () => dial(port, '127.0.0.1')));
      }),
    );
    const echoes = (): Promise<unknown[]> => Promise.all(sockets.map((it) => (it.write('x'), once(it, 'data'))));
    await echoes();
    await session.close();
    const heard = (await echoes()).length;
    for (const socket of sockets) socket.end();
    echo.close();
    return heard;
  },
};

void scenarios[name]().then((result) => console.log(JSON.stringify(result)));
