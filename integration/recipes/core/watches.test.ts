import { connect, type Session, watchChildren, watchData, watchExists, watchTree } from 'rxkeeper';
import { firstValueFrom, filter, map, type Observable } from 'rxjs';
import { sessionKey, uniquePath, until, useServer } from '../../support/server';

const server = useServer();
const sessions: Session[] = [];
afterAll(() => Promise.all(sessions.map((session) => session.close())));

function open(servers = server.connectString): Session {
  sessions.push(connect({ servers, sessionTimeoutMs: 9000 }));
  return sessions.at(-1)!;
}

function record<T>(source$: Observable<T>): T[] {
  const values: T[] = [];
  source$.subscribe({ next: (value) => values.push(value), error: () => undefined });
  return values;
}

function watchAll(session: Session, path: string) {
  const tree = new Map<string, string>();
  record(
    watchTree(session, path).pipe(
      map((event) => {
        if (event.type === 'removed') tree.delete(event.path);
        else if (event.type !== 'synced') tree.set(event.path, event.data.toString());
      }),
    ),
  );
  const data = record(watchData(session, path).pipe(map((node) => node?.data.toString())));
  const exists = record(watchExists(session, path));
  const children = record(watchChildren(session, path));
  const now = () => JSON.stringify([data.at(-1), exists.at(-1), children.at(-1), [...tree.values()].sort()]);
  return { data, shows: (...state: unknown[]) => until(() => now() === JSON.stringify(state)) };
}

test.concurrent.each([
  ['changes', (writer: Session, path: string) => writer.set(path, 'new').then(() => writer.delete(`${path}/a`))],
  [
    'is deleted and made again',
    (writer: Session, path: string) => writer.delete(path, { recursive: true }).then(() => writer.create(path, 'new')),
  ],
])('every watch catches up with a node that %s during a disconnection', async (_, change) => {
  const [proxy, path, writer] = [await server.proxy(), uniquePath(), open()];
  const watcher = open(proxy.connectString);
  const { data, shows } = watchAll(watcher, path);
  await shows(undefined, false, [], []);
  await writer.create(path, 'old');
  await writer.create(`${path}/a`, 'a');
  await shows('old', true, ['a'], ['a', 'old']);

  proxy.cut();
  await firstValueFrom(watcher.state$.pipe(filter((state) => state === 'suspended')));
  await change(writer, path);
  await writer.create(`${path}/b`, 'b');
  proxy.heal();
  await shows('new', true, ['b'], ['b', 'new']);
  expect(data).toEqual([undefined, 'old', 'new']);

  await writer.delete(path, { recursive: true });
  await shows(undefined, false, [], []);
});

test('many subscribers to a path share one server watch, and one read per change', async () => {
  const [path, writer, watcher] = [uniquePath(), open(), open()];
  await writer.create(path, 'a');
  const all = Array.from({ length: 100 }, () => record(watchData(watcher, path)));
  await until(() => all.every((values) => values.length === 1));
  const traffic = await server.traffic(async () => {
    await writer.set(path, 'b');
    await until(() => all.every((values) => values.length === 2));
  });
  // One more may be a ping.
  expect(traffic.requestsOf(watcher.id)).toBeLessThanOrEqual(2);
  expect((await server.watchers()).get(path)).toEqual([sessionKey(watcher.id)]);
});
