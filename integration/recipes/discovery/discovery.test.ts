import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { catchError, EMPTY, type Observable } from 'rxjs';
import {
  addToCounter,
  joinGroup,
  json,
  registerService,
  resolveService,
  updateConfig,
  watchConfig,
  watchCounter,
  watchGroup,
  type ZooKeeperError,
} from 'rxkeeper';
import { z } from 'zod';
import { reaches, useSessions } from '../../support/sessions';
import { uniquePath, until, useServer } from '../../support/server';

const open = useSessions();
const server = useServer();

async function stage() {
  const proxy = await server.proxy();
  const [direct, faulty] = [open(server.connectString), open(proxy.connectString)];
  await Promise.all([reaches(direct, 'connected'), reaches(faulty, 'connected')]);
  return { proxy, direct, faulty, path: uniquePath() };
}

/** What a stream emits, with its error last. */
function record<T>(source$: Observable<T>) {
  const seen: unknown[] = [];
  const subscription = source$
    .pipe(catchError((error) => (seen.push(error), EMPTY)))
    .subscribe((value) => seen.push(value));
  return {
    seen,
    stop: () => subscription.unsubscribe(),
    emitted: (count: number) => until(() => seen.length >= count),
  };
}

// In a block that ends before Java starts: a child process inherits the sockets, and these tests drop them.
describe('among its own sessions', () => {
  test.concurrent('a watcher gets the whole group first, with ids as given', async () => {
    const { direct, faulty, path } = await stage();
    const members = [
      { id: 'host:80/a b', data: { slots: 4 } },
      { id: 'é😀', data: undefined },
    ];
    await Promise.all(members.map((member) => record(joinGroup(direct, path, member)).emitted(2)));
    const group = record(watchGroup(faulty, path));
    await group.emitted(1);
    expect(group.seen).toEqual([members]);
  });

  test.concurrent(
    "a restarted member waits for its old session's node, and joins again if its own is deleted",
    async () => {
      const { direct, faulty: old, path } = await stage();
      await record(joinGroup(old, path, { id: 'a' })).emitted(2);
      const member = record(joinGroup(direct, path, { id: 'a' }));
      await until(async () => (await server.watchers()).get(`${path}/a`)?.length === 2);
      expect(member.seen).toEqual([false]);
      await old.close();
      await member.emitted(2);
      await direct.delete(`${path}/a`);
      await member.emitted(4);
      expect(member.seen).toEqual([false, true, false, true]);
      expect((await direct.exists(`${path}/a`))?.ephemeralOwner).toBe(direct.id);
    },
  );

  test.concurrent("a lost reply to leaving spares the node of the id's next owner", async () => {
    const { proxy, direct, faulty, path } = await stage();
    const leaver = record(joinGroup(faulty, path, { id: 'a' }));
    await leaver.emitted(2);
    const lost = proxy.loseNextReply('delete', { cut: true });
    leaver.stop();
    await lost;
    const next = record(joinGroup(direct, path, { id: 'a' }));
    await next.emitted(2);
    const { czxid } = (await direct.get(`${path}/a`)).stat;
    proxy.heal();
    // As many round trips as it takes to catch up, look and delete.
    for (let trip = 0; trip < 4; trip++) await faulty.sync(path).catch(() => faulty.sync(path));
    expect((await direct.exists(`${path}/a`))?.czxid).toBe(czxid);
    expect(next.seen).toEqual([false, true]);
  });

  test.concurrent('an instance that is replaced during a disconnection never leaves its service empty', async () => {
    const { proxy, direct, faulty, path } = await stage();
    const instance = (id: string) => ({ name: 'billing', id, address: 'h', port: 80 });
    const old = record(registerService(direct, path, instance('old')));
    await old.emitted(2);
    const found = record(resolveService(faulty, path, 'billing'));
    await found.emitted(1);
    proxy.cut();
    await record(registerService(direct, path, instance('new'))).emitted(2);
    old.stop();
    await until(async () => !(await direct.exists(`${path}/billing/old`)));
    proxy.heal();
    await found.emitted(2);
    expect(found.seen).toEqual([[instance('old')], [instance('new')]]);
  });

  test.concurrent('a configuration is followed through odd encodings, a broken edit and a disconnection', async () => {
    const { proxy, direct, faulty, path } = await stage();
    const reported: ZooKeeperError[] = [];
    const codec = json(z.object({ rate: z.number() }));
    await direct.create(path);
    const config = record(
      watchConfig(faulty, path, { codec, fallback: { rate: 0 }, onInvalid: (error) => reported.push(error) }),
    );
    await config.emitted(1);
    const files = ['\ufeff{"rate":1}', Buffer.from('\ufeff{"rate":2}', 'utf16le'), '{\r\n"rate":3\r\n}\r\n'];
    for (const [index, file] of files.entries()) {
      await direct.set(path, file);
      await config.emitted(index + 2);
    }
    await direct.set(path, '{"rate":"fast"}');
    await until(() => reported.length > 0);
    proxy.cut();
    await direct.delete(path);
    await direct.create(path, '{"rate":4}');
    proxy.heal();
    await config.emitted(5);
    expect(config.seen).toEqual([0, 1, 2, 3, 4].map((rate) => ({ rate })));
    expect(reported).toMatchObject([{ path, message: expect.stringContaining('rate: ') }]);
  });

  test.concurrent(
    '8 sessions make 100 increments each, and the value is 800',
    async () => {
      const path = `${uniquePath()}/count`;
      const sessions = Array.from({ length: 8 }, () => open(server.connectString));
      await Promise.all(
        sessions.map(async (session) => {
          for (let i = 0; i < 100; i++) await updateConfig<number>(session, path, (count = 0) => count + 1);
        }),
      );
      expect((await sessions[0]!.get(path)).data.toString()).toBe('800');
    },
    180_000,
  );

  test.concurrent('sessions that count in bursts get each number once, and a watcher gets to the total', async () => {
    const { direct, faulty, path } = await stage();
    const count = record(watchCounter(direct, path));
    const burst = () =>
      [direct, faulty].flatMap((session) => Array.from({ length: 100 }, () => addToCounter(session, path, 1)));
    const numbers = [...(await Promise.all(burst())), ...(await Promise.all(burst()))];
    expect(numbers.map(Number).sort((a, b) => a - b)).toEqual(Array.from({ length: 400 }, (_, index) => index + 1));
    expect((await direct.get(path)).stat.version).toBeLessThan(10);
    await until(() => count.seen.at(-1) === 400n);
  });

  test.concurrent('an update is repeated after a lost request, but not after a lost reply', async () => {
    const { proxy, direct, faulty, path } = await stage();
    const increment = () => updateConfig<number>(faulty, path, (count = 0) => count + 1);
    await direct.create(path, '0');
    const lost = proxy.loseNextRequest('set');
    await expect(increment()).resolves.toBe(1);
    await lost;
    void proxy.loseNextReply('set');
    await expect(increment()).rejects.toMatchObject({ code: 'CONNECTION_LOSS' });
    expect((await direct.get(path)).data.toString()).toBe('2');
  });
});

test.concurrent(
  "Curator and rxkeeper find each other's services",
  async () => {
    const [session, path] = [open(server.connectString), uniquePath()];
    const payloads = [
      undefined,
      'text',
      2 ** 40,
      [1, 2],
      { zone: 'x' },
      { '@class': 'java.util.TreeMap', b: 1, a: 2 },
      1.5,
      9007199254740993n,
      10n ** 30n,
    ];
    await Promise.all(
      payloads.map((payload, i) =>
        record(registerService(session, path, { name: 'node', id: `n%${i}`, address: 'h', port: 80, payload })).emitted(
          2,
        ),
      ),
    );
    const jars =
      'zookeeper curator-client curator-framework curator-recipes curator-x-discovery guava slf4j-nop jackson-core jackson-databind jackson-annotations';
    const classPath = jars
      .split(' ')
      .map((jar) => `/usr/share/java/${jar}.jar`)
      .join(':');
    const java = spawn('java', [
      '-XX:TieredStopAtLevel=1',
      '-cp',
      classPath,
      join(__dirname, 'CuratorServices.java'),
      server.connectString,
      path,
    ]);
    let [output, errors] = ['', ''];
    java.stdout.on('data', (chunk) => (output += chunk));
    java.stderr.on('data', (chunk) => (errors += chunk));
    try {
      await until(() => output.includes('\n') || java.exitCode !== null, { timeoutMs: 150_000 });
      const asRead = [
        'null',
        'text',
        '1099511627776',
        '[1, 2]',
        '{zone=x}',
        '{a=2, b=1}',
        '1.5',
        '9007199254740993',
        `${10n ** 30n}`,
      ];
      expect((output || errors).trim().split('|')).toEqual(asRead.map((payload, i) => `n%${i} h:80 true ${payload}`));

      const found = record(resolveService(session, path, 'java'));
      await found.emitted(1);
      const asWritten = [undefined, 'text', 5, [1, 2], { '@class': 'java.util.HashMap', zone: 'x' }];
      expect(found.seen).toEqual([
        asWritten.map((payload, i) => ({ name: 'java', id: `j${i}`, address: '10.0.0.1', sslPort: 443, payload })),
      ]);
    } finally {
      java.kill('SIGKILL');
    }
  },
  180_000,
);
