// Only compiled. Each expected error would go missing if a type had decayed to `any`.
import { catchError, interval, map, type Observable, throwError } from 'rxjs';
import { connect, json, lock, retryOnLoss, whileHeld, withLock, withSession, type Codec } from 'rxkeeper';
import { type Client, type ErrorCode, hasCode, isFatal, isRecoverable, type ZooKeeperError } from 'rxkeeper';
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

export function wrapRun<T>(zk: Client, work: () => Promise<T> | T): Promise<T> {
  return zk.run(work);
}

export function wrapStream<T>(zk: Client, use: () => Observable<T> | Promise<T>): Observable<T> {
  return zk.stream(use);
}

export async function misuse(zk: Client): Promise<void> {
  // @ts-expect-error: run does not subscribe
  await zk.run((session) => lock(session, '/job'));
  // @ts-expect-error: nor does it after an await
  await zk.run(async (session) => lock(session, await session.create('/job')));
  // @ts-expect-error: the Observable would be emitted
  zk.stream(async (session) => lock(session, await session.create('/job')));
}

export const pathOf = (error: unknown): string | undefined => (hasCode(error, 'NO_NODE') ? error.path : undefined);

/** An error that fails a check does not become `never`. */
export function describe(error: ZooKeeperError, codes: ErrorCode[]): string {
  if (isFatal(error)) return hasCode(error, ...codes) ? 'listed' : error.message;
  return isRecoverable(error) || hasCode(error, ...codes) ? error.kind : error.message;
}

/** The `any` that RxJS gives an error handler stays `any`. */
export const explained$ = throwError(() => new Error()).pipe(
  catchError((error) => {
    if (isFatal(error)) return [error.cause.message];
    if (isRecoverable(error)) return [error.cause.message];
    return [hasCode(error, 'NO_NODE') ? error.path.length : error.message];
  }),
);
