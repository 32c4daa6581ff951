// Only compiled. Each expected error would go missing if a type had decayed to `any`.
import { interval, map, type Observable } from 'rxjs';
import { connect, json, lock, retryOnLoss, whileHeld, withLock, withSession, type Codec } from 'rxkeeper';
import { nativeDriver } from 'rxkeeper/native';
import { createEnsemble, startFaultProxy, startZooKeeper } from 'rxkeeper/testing';
import { hold, waitInLine } from 'rxkeeper/toolkit';
import { z } from 'zod';

export const codec: Codec<{ limit: number }> = json(z.object({ limit: z.number() }));

export const tokens$: Observable<bigint> = withSession(createEnsemble().options, (session) =>
  lock(session, '/job').pipe(whileHeld((lease) => interval(1000).pipe(map(() => lease.token)))),
).pipe(retryOnLoss());

export const claim$ = waitInLine(connect({ servers: 'zk', driver: nativeDriver }), '/line', { marker: 'a-' }).pipe(
  hold(),
);

export async function read(): Promise<string> {
  await using zookeeper = await startZooKeeper({ servers: 3 });
  await using proxy = await startFaultProxy(zookeeper.connectString);
  await using session = connect({ servers: proxy.connectString });
  // @ts-expect-error: there is no such command
  await proxy.loseNextReply('getData');
  // @ts-expect-error: a token is a bigint
  await withLock(session, '/job', (lease): string => lease.token);
  // @ts-expect-error: data is a Buffer
  (await session.get('/job')).data.toUpperCase();
  return (await session.get('/job')).data.toString('utf8');
}
