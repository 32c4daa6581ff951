// Goes through many watch events and expiries, in a process of its own, and prints what they left behind.
import { readdirSync } from 'node:fs';
import { createConnection } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, lock, retryOnLoss, type Session, watchChildren, watchData, whileHeld, withSession } from 'rxkeeper';
import { startFaultProxy } from 'rxkeeper/testing';
import { concatMap, ignoreElements, lastValueFrom, merge, NEVER, of, take } from 'rxjs';

const [servers, path] = process.argv.slice(2);
const sessions: WeakRef<Session>[] = [];
const counts = { events: 0, expiries: 0 };

async function watchEvents(session: Session, count: number): Promise<void> {
  const write = () => (counts.events++, session.rx.set(path, 'x'));
  await lastValueFrom(watchData(session, path).pipe(take(count), concatMap(write)));
}

async function expiries(count: number): Promise<void> {
  const proxy = await startFaultProxy(servers);
  const goal = counts.expiries + count;
  const options = { servers: proxy.connectString, expireAfterMs: 1 };
  await lastValueFrom(
    withSession(options, (session) => {
      sessions.push(new WeakRef(session));
      const work = () => (counts.expiries === goal ? of('done') : (proxy.cut(), NEVER));
      return merge(
        lock(session, `${path}-locks/${sessions.length}`).pipe(whileHeld(work)),
        watchChildren(session, `${path}-none`).pipe(ignoreElements()),
      );
    }).pipe(retryOnLoss({ delayMs: 0, onRetry: () => (counts.expiries++, proxy.heal()) }), take(1)),
  );
  await sessions.at(-1)?.deref()?.close();
  await proxy.stop();
}

async function measure() {
  // What a collection frees can hold native handles, which let go of more on a later turn of the loop.
  for (let round = 0; round < 5; round++) await sleep(10).then(() => gc!());
  const listeners = process.eventNames().reduce((sum, name) => sum + process.listenerCount(name), 0);
  return { heap: process.memoryUsage().heapUsed, files: readdirSync('/dev/fd').length, listeners };
}

async function watchesOnPath(): Promise<number> {
  const [host, port] = servers.split(':');
  const socket = createConnection(Number(port), host, () => socket.write('wchp'));
  const lines = (await readText(socket)).split(`${path}\n`)[1].split(/^\//m)[0];
  return lines.match(/0x/g)?.length ?? 0;
}

async function main(): Promise<void> {
  const session = connect({ servers });
  await session.create(path);
  await watchEvents(session, 1000);
  await expiries(20);
  const before = await measure();
  await watchEvents(session, 10_000);
  await expiries(200);
  const after = await measure();
  const watching = watchData(session, path).subscribe();
  await session.sync(path);
  const serverWatches = await watchesOnPath();
  watching.unsubscribe();
  await session.close();
  const sessionsAlive = sessions.filter((reference) => reference.deref()).length;
  console.log(JSON.stringify({ before, after, ...counts, sessionsAlive, serverWatches }));
}

void main();
