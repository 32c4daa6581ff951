import Fastify, { type FastifyInstance } from 'fastify';
import { exhaustMap, timer } from 'rxjs';
import {
  type Client,
  encodeName,
  enqueue,
  json,
  leadership,
  processItems,
  queueItems,
  watchConfig,
  whileHeld,
  withLock,
  ZooKeeperError,
} from 'rxkeeper';
import { z } from 'zod';

/** Has the warehouse do something. It stands for whatever the real work of your service is. */
export type Warehouse = (task: string, details: object, signal: AbortSignal) => Promise<void>;

const Settings = z.object({ carrier: z.string() });
const fallback = { carrier: 'post' };

/** A shop's shipping service, of which any number may run. Nothing in it deals with connections or sessions. */
export function shippingService(zk: Client, name: string, warehouse: Warehouse): FastifyInstance {
  const app = Fastify({ logger: { level: 'warn' } });
  const error = (reason: unknown): void => app.log.error(reason);

  // A live configuration.
  let settings = fallback;
  zk.stream((session) =>
    watchConfig(session, '/shop/settings', { codec: json(Settings), fallback, lastGood: settings }),
  ).subscribe({ next: (latest) => (settings = latest), error });

  // A job that only the leader does.
  zk.stream((session) =>
    leadership(session, '/shop/stocktaker', { id: name }).pipe(
      whileHeld((lease) =>
        timer(0, 1000).pipe(
          exhaustMap((round) => lease.retain(warehouse('count', { round }, lease.signal).catch(error))),
        ),
      ),
    ),
  ).subscribe({ error });

  // A queue worker.
  zk.stream((session) =>
    queueItems<string>(session, '/shop/returns', { prefetch: 8 }).pipe(
      processItems((order, { signal }) => warehouse('restock', { order }, signal), { onError: error }),
    ),
  ).subscribe({ error });

  // A lock for each request.
  app.post<{ Params: { order: string } }>('/orders/:order/ship', async ({ params: { order } }) => {
    const { carrier } = settings;
    await zk.run((session) =>
      withLock(
        session,
        `/shop/orders/${encodeName(order)}`,
        ({ token, signal }) => warehouse('ship', { order, carrier, token: String(token) }, signal),
        { id: name, timeoutMs: 20_000 },
      ),
    );
    return { order, carrier };
  });

  app.post<{ Params: { order: string } }>('/orders/:order/return', async ({ params: { order } }, reply) => {
    await zk.run((session) => enqueue(session, '/shop/returns', order));
    return reply.code(202).send({ order });
  });

  app.get('/health', (_, reply) => reply.code(zk.state === 'connected' ? 200 : 503).send({ zookeeper: zk.state }));

  // A connection that was busy when the shutdown began would be kept alive, and the process with it.
  app.addHook('onSend', (_, reply, _payload, done) => {
    if (!app.server.listening) reply.header('connection', 'close');
    done();
  });

  app.setErrorHandler((reason, _, reply) => {
    if (!(reason instanceof ZooKeeperError)) throw reason;
    error(reason);
    const busy = reason.code === 'ACQUIRE_TIMEOUT' && !reason.cause;
    return reply.code(busy ? 409 : 503).send({ code: reason.code });
  });

  return app;
}
