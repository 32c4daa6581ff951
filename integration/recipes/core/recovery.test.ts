import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { connect, type Lease, lock, retryOnLoss, type Session, whileHeld, withLock, withSession } from 'rxkeeper';
import { NEVER } from 'rxjs';
import { uniquePath, until, useServer } from '../../support/server';

const server = useServer();

test('after an expiry, no write to the structure that a lock guards slips through on a new session', async () => {
  const [proxy, path] = [await server.proxy(), uniquePath()];
  const other = connect({ servers: server.connectString });
  await other.create(`${path}/set`, '', { parents: true });
  const holders: { session: Session; lease: Lease }[] = [];
  const subscription = withSession({ servers: proxy.connectString, sessionTimeoutMs: 3000 }, (session) =>
    lock(session, `${path}/lock`).pipe(whileHeld((lease) => (holders.push({ session, lease }), NEVER))),
  )
    .pipe(retryOnLoss({ delayMs: 10 }))
    .subscribe();

  const first = await until(() => holders[0]);
  await first.session.create(`${path}/set/before`);
  proxy.cut();
  await until(() => first.lease.signal.aborted);
  const queued = first.session.create(`${path}/set/queued`).catch((error) => error);
  await withLock(other, `${path}/lock`, () => other.create(`${path}/set/other`));
  proxy.heal();

  const second = await until(() => holders.find(({ session }) => session !== first.session));
  const late = first.session.create(`${path}/set/late`).catch((error) => error);
  expect(await Promise.all([queued, late])).toMatchObject([{ code: 'SESSION_EXPIRED' }, { code: 'SESSION_EXPIRED' }]);
  expect(second.lease.token).toBeGreaterThan(first.lease.token);
  expect(await other.children(`${path}/set`)).toEqual(['before', 'other']);
  subscription.unsubscribe();
  await Promise.all([other.close(), second.session.close()]);
});

test('watch events and expiries leave no memory, listeners, sockets or watches behind', async () => {
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--expose-gc', '--import', 'tsx', join(__dirname, 'churn.ts'), server.connectString, uniquePath()],
    { timeout: 110_000 },
  );
  const { before, after, expiries, events, sessionsAlive, serverWatches } = JSON.parse(stdout);
  expect([expiries, events]).toEqual([220, 11_000]);
  expect(serverWatches).toBe(1);
  expect(sessionsAlive).toBeLessThanOrEqual(1);
  expect(after.files).toBe(before.files);
  expect(after.listeners).toBe(before.listeners);
  expect(after.heap - before.heap).toBeLessThan(1_000_000);
}, 120_000);
