import { cp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { lastValueFrom, tap } from 'rxjs';
import { addToCounter, type Session, updateConfig, watchConfig } from 'rxkeeper';
import { nativeDriver } from 'rxkeeper/native';
import { testOnWire } from '../../support/driver';
import { uniquePath, until, useServer } from '../../support/server';
import { reaches, useSessions } from '../../support/sessions';
import { restartWithCounters } from '../claims/snapshot';

const open = useSessions();
const server = useServer({ systemProperties: { 'jute.maxbuffer': '262144' } });

test("200 updates at once apply once each in a few requests, and keep a Java long's digits", async () => {
  const [session, path] = [open(server.connectString), uniquePath()];
  await session.create(path, '{"id":9007199254740993,"n":0}');
  const increment = () => updateConfig<{ n: number }>(session, path, (config) => ({ ...config, n: config!.n + 1 }));
  const traffic = await server.traffic(() => Promise.all(Array.from({ length: 200 }, increment)));
  expect(String((await session.get(path)).data)).toBe('{"id":9007199254740993,"n":200}');
  expect(traffic.requestsOf(session.id)).toBeLessThan(10);
});

describe.each([
  ['wire', {}],
  ['native', { driver: nativeDriver }],
])('on the %s driver', (_, options) => {
  test.each(['missing', 'there'])(
    "a value above the server's limit fails alone, for a node that is %s",
    async (state) => {
      const [session, path] = [open(server.connectString, options), uniquePath()];
      if (state === 'there') await session.create(path, '""');
      const append = (entry: string) => updateConfig<string>(session, path, (log = '') => log + entry);
      expect(await Promise.allSettled(['a', 'x'.repeat(300_000), 'b'].map(append))).toMatchObject([
        { value: 'a' },
        { reason: { code: 'TOO_LARGE', message: expect.stringContaining('jute.maxbuffer') } },
        { value: 'ab' },
      ]);
    },
  );
});

test('a watcher never goes back to the value of a server that was restored from a copy', async () => {
  const [member] = server.zookeeper.servers;
  const path = uniquePath();
  const watchers = [{}, { driver: nativeDriver }].map((options) =>
    open(server.connectString, { ...options, sessionTimeoutMs: 6000 }),
  );
  const writer = open(server.connectString);
  await writer.create(path, '1');
  await Promise.all(watchers.map((session) => reaches(session, 'connected')));
  const seen = watchers.map((): number[] => []);
  const ends = watchers.map((session, index) =>
    lastValueFrom(watchConfig<number>(session, path).pipe(tap((value) => seen[index]!.push(value)))).catch(
      (error: unknown) => error,
    ),
  );
  await until(() => seen.every((values) => values.length > 0));

  // The server names its data folder relative to a temporary one, after which it is called.
  const [, data, home] = /^dataDir=.*\/((rxkeeper-[\w-]+)-1\/version-2)$/m.exec(await member.command('conf'))!;
  const folder = join(tmpdir(), home!, data!);
  await cp(folder, `${folder}-copy`, { recursive: true });
  for (let value = 2; value <= 30; value++) await writer.set(path, `${value}`);
  await until(() => seen.every((values) => values.at(-1) === 30));
  await member.kill();
  await rm(folder, { recursive: true });
  await cp(`${folder}-copy`, folder, { recursive: true });
  await member.restart();

  expect(await Promise.all(ends)).toMatchObject(Array(2).fill({ code: 'SESSION_EXPIRED' }));
  expect(seen).toEqual(seen.map((values) => values.toSorted((a, b) => a - b)));
  expect(String((await open(server.connectString).get(path)).data)).toBe('1');
});

testOnWire.each([2 ** 31 - 1, -2, -1])(
  'from version %i, updates and additions that race count once',
  async (version) => {
    await restartWithCounters(server.zookeeper.servers[0], ['/config', '/counter'], 0, version);
    const sessions = [1, 2, 3].map(() => open(server.connectString));
    await Promise.all(sessions.map((session) => reaches(session, 'connected')));
    const update = (session: Session) => updateConfig<number>(session, '/config', (count = 0) => count + 1);
    const add = async (session: Session) => Number(await addToCounter(session, '/counter', 1));
    for (const count of [update, add]) expect((await Promise.all(sessions.map(count))).toSorted()).toEqual([1, 2, 3]);
    await Promise.all(sessions.map((session) => session.close()));
  },
);
