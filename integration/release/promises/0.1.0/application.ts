// A user's program with a codec and a recipe of its own. It is frozen: if it stops compiling or working, mend the library.
import { filter, firstValueFrom, type Observable, switchMap } from 'rxjs';
import * as zk from 'rxkeeper';
import { z } from 'zod';

const csv: zk.Codec<string[]> = {
  encode: (cells) => Buffer.from(cells.join(',')),
  decode: (data) => data.toString().split(','),
};

function turnstile(
  session: zk.Session,
  path: string,
  options: zk.HoldOptions & { patienceMs: number },
): Observable<zk.Claim> {
  zk.checkPath(path);
  zk.checkOptions('turnstile', z.object({ patienceMs: zk.optionTypes.duration }), options);
  const blocker: zk.Blocker = (ahead) => ahead.at(-1);
  return zk.waitInLine(session, path, { marker: 'turn-', blocker }).pipe(zk.hold());
}

export async function run(options: zk.SessionOptions): Promise<unknown> {
  const session = zk.connect(options);
  try {
    const order = zk.json(z.object({ sku: z.string(), count: z.number().default(1) }));
    await session.create('/app/order', '{"sku":"A-17"}', { parents: true });
    const { sku, count } = await firstValueFrom(zk.watchConfig(session, '/app/order', { codec: order }));

    await zk.enqueue(session, '/app/rows', ['a', 'b'], { codec: csv, priority: 3, maxSize: 10 });
    const row$ = zk.priorityQueueItems(session, '/app/rows', { codec: csv, prefetch: 2 });
    const row: string = await firstValueFrom(row$.pipe(zk.processItems(async (cells) => cells.join('+'))));

    const contenders = await zk.withLease(turnstile(session, '/app/gate', { patienceMs: 5 }), async () => {
      const listing = await firstValueFrom(zk.readChildren(session, '/app/gate'));
      return zk.contendersOf(listing?.names ?? []).length;
    });

    const leader = await zk.withLease(zk.leadership(session, '/app/leader', { id: 'me' }), async (lease) => {
      await lease.acknowledge();
      const { id, acknowledged } = (await firstValueFrom(zk.watchLeader(session, '/app/leader'))) ?? {};
      return { id, acknowledged };
    });

    const port$ = zk.withSession(options, (other) =>
      zk.registerService(other, '/app/services', { name: 'mail', address: 'mail.example', port: 25 }).pipe(
        filter(Boolean),
        switchMap(() => zk.resolveService(other, '/app/services', 'mail')),
      ),
    );
    const [service] = await firstValueFrom(port$.pipe(zk.retryOnLoss()));

    const missing = await session.get('/app/none').catch((error: unknown) => zk.hasCode(error, 'NO_NODE'));
    return { order: `${count} of ${sku}`, row, contenders, leader, port: service?.port, missing };
  } finally {
    await session.close();
  }
}
