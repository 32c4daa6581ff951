import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Session, withLease } from '@rxkeeper/core';
import { readLock, semaphore, withLock } from '@rxkeeper/locks';
import { startZooKeeper } from '@rxkeeper/testing';
import { testOnWire } from '../../support/driver';
import { uniquePath, until, useServer } from '../../support/server';
import { useSessions } from '../../support/sessions';
import { isAlive, type Run, useProgram } from './program';
import { testReports } from './reports';

const open = useSessions();
const server = useServer();
const rxkeeper = useProgram(() => server.connectString);
let session: Session;
beforeAll(() => void (session = open(server.connectString)));

const lineAt = (path: string): Promise<string[]> => session.children(path).catch(() => []);
const underLock = (path: string, script: string, flags: string[] = [], env = {}): Run =>
  rxkeeper.start(['lock', path, ...flags, '--', 'sh', '-c', script], env);

/** A holder whose command ignores SIGTERM and has a child. It gives up by itself after a minute. */
async function stubbornHolder(path: string, env = {}): Promise<{ run: Run; group: string[]; watchdog: string }> {
  const run = underLock(
    path,
    'trap "" TERM HUP; sleep 60 & trap "echo hup" HUP; echo $PPID $$ $!; wait; wait',
    ['--id', 'stubborn'],
    env,
  );
  const [, watchdog, ...group] = await run.says(/(\d+) (\d+) (\d+)\n/);
  expect(group.map(isAlive)).toEqual([true, true]);
  return { run, group, watchdog };
}

describe('reports', () => testReports(server, open));

describe('lock', () => {
  test('passes on the streams, the arguments as they are and the status, with a token and without secrets', async () => {
    const path = uniquePath();
    const before = await withLock(session, path, ({ token }) => token);
    const script = 'cat; echo "$1|$2|$KEPT|$ZK_DIGEST" >&2; echo $RXKEEPER_TOKEN; sleep 60 & exit 7';
    const env = { KEPT: 'kept', ZK_DIGEST: 'a:secret' };
    const run = rxkeeper.start(['lock', path, '--', 'sh', '-c', script, 'sh', '$HOME; *', '--help'], env);
    run.child.stdin.end('token ');

    // The streams close only if the sleep that it left behind was killed.
    const { status, stdout, stderr } = await run.ended;
    expect({ status, stderr }).toEqual({ status: 7, stderr: '$HOME; *|--help|kept|\n' });
    expect(BigInt(/^token (\d+)\n$/.exec(stdout)![1])).toBeGreaterThan(before);
    expect(await lineAt(path)).toEqual([]);
  });

  test('passes on signals, holds while the command winds down, and exits with 128 + n', async () => {
    const path = uniquePath();
    const run = underLock(path, 'trap "echo heard; read _; kill -USR1 $$" INT; echo up; sleep 60 & wait');
    await run.says(/up/);
    run.child.kill('SIGTSTP');
    await until(() => run.output.stderr.includes('cannot be suspended'));
    run.child.kill('SIGINT');
    await run.says(/heard/);
    expect(await lineAt(path)).toHaveLength(1);
    run.child.stdin.end('\n');
    expect((await run.ended).status).toBe(138);
    expect(await lineAt(path)).toEqual([]);
  });

  test('a waiter runs nothing: it exits with 75 and names the holder, or leaves the line at a signal', async () => {
    const path = uniquePath();
    const wait = async (): Promise<void> => {
      expect(await underLock(path, 'echo ran', ['--timeout', '0']).ended).toEqual({
        status: 75,
        stdout: '',
        stderr: expect.stringMatching(/^rxkeeper: [ -~]*web\\u009b1[ -~]*\n$/),
      });
      const waiter = underLock(path, 'echo ran', ['--timeout', '5m']);
      await until(async () => (await lineAt(path)).length === 2);
      waiter.child.kill('SIGTERM');
      expect(await waiter.ended).toEqual({ status: 143, stdout: '', stderr: '' });
      expect(await lineAt(path)).toHaveLength(1);
    };
    await withLock(session, path, wait, { id: 'web\u009b1' });
  });

  test('--read shares with a reader, and --permits with the holder of a permit', async () => {
    const [shared, limited] = [uniquePath(), uniquePath()];
    const beside = (path: string, flag: string) => () => underLock(path, 'echo ran', [flag, '--timeout=0']).ended;
    const ran = { status: 0, stdout: 'ran\n', stderr: '' };
    expect(await withLease(readLock(session, shared), beside(shared, '--read'))).toEqual(ran);
    const permit$ = semaphore(session, limited, { permits: 2 });
    const leases = `${limited}/leases`;
    await withLease(permit$, async () => {
      const run = underLock(limited, 'echo ran; read _', ['--permits=2']);
      await run.says(/ran/);
      expect(await lineAt(leases)).toHaveLength(2);
      run.child.stdin.end('\n');
      expect(await run.ended).toEqual(ran);
    });
  });

  test.each([
    ['echo no shell', 127, /^rxkeeper: The command "echo no shell" was not found\..*\n$/],
    [__filename, 126, /^rxkeeper: The command .* cannot be started: it is not an executable.*\n$/],
  ])('a command that cannot be started gives its cause, and the lock is released', async (file, status, line) => {
    const path = uniquePath();
    const ended = await rxkeeper.start(['lock', path, '--', file]).ended;
    expect(ended).toEqual({ status, stdout: '', stderr: expect.stringMatching(line) });
    expect(await lineAt(path)).toEqual([]);
  });

  test('a holder that is cut off has its whole group killed before the next one holds', async () => {
    const [path, proxy] = [uniquePath(), await server.proxy()];
    const { run, group } = await stubbornHolder(path, { ZK_CONNECT: proxy.connectString, ZK_SESSION_TIMEOUT: '9s' });
    const survivors = withLock(session, path, () => group.filter(isAlive));
    proxy.blackHole();
    expect(await survivors).toEqual([]);
    const stderr = expect.stringMatching(/^rxkeeper: The lease on \S+ ended, so the command was killed\..*\n$/);
    expect(await run.ended).toMatchObject({ status: 76, stderr });
  });

  test('a short disconnection does not disturb the command', async () => {
    const [path, proxy] = [uniquePath(), await server.proxy()];
    const run = underLock(path, 'echo up; read _; echo done', [], { ZK_CONNECT: proxy.connectString });
    await run.says(/up/);
    const [node] = await lineAt(path);
    const watched = async () => (await server.watchers()).has(`${path}/${node}`);
    await until(watched);
    proxy.cut();
    await until(async () => !(await watched()));
    proxy.heal();
    await until(watched);
    run.child.stdin.end('\n');
    expect(await run.ended).toEqual({ status: 0, stdout: 'up\ndone\n', stderr: '' });
  });

  test('the group is killed when rxkeeper is', async () => {
    const { run, group, watchdog } = await stubbornHolder(uniquePath());
    run.child.kill('SIGKILL');
    await until(() => ![...group, watchdog].some(isAlive));
  });

  test('and when the watchdog is', async () => {
    const path = uniquePath();
    const { run, group, watchdog } = await stubbornHolder(path);
    // The watchdog names the group first and passes on signals afterwards, so this shows that rxkeeper can know it.
    run.child.kill('SIGHUP');
    await run.says(/hup/);
    process.kill(Number(watchdog), 'SIGKILL');
    expect(await run.ended).toMatchObject({ status: 1, stderr: expect.stringContaining('The watchdog has died') });
    await until(() => !group.some(isAlive));
    expect(await lineAt(path)).toEqual([]);
  });

  test('a revocation sends SIGTERM, and after its grace the group is killed', async () => {
    const path = uniquePath();
    const polite = underLock(path, 'echo up; sleep 60', ['--id', 'polite']);
    await polite.says(/up/);
    const stubborn = stubbornHolder(path);
    const revoked = await rxkeeper.start(['revoke', path]).ended;
    expect(revoked).toEqual({ status: 0, stdout: `${path}: revoked 1 holder\n  polite\n`, stderr: '' });
    expect((await polite.ended).status).toBe(143);

    const { run, group } = await stubborn;
    const forced = await rxkeeper.start(['revoke', path, '--grace', '100ms', '--json']).ended;
    expect(JSON.parse(forced.stdout)).toMatchObject({ path, revoked: [{ id: 'stubborn' }] });
    expect((await run.ended).status).toBe(76);
    await until(() => !group.some(isAlive));
  });
});

test('at a terminal the command reads what is typed and hears Ctrl-C, and NO_COLOR is honoured', async () => {
  const program = `"${process.execPath}" "${rxkeeper.main}"`;
  const line = `${program} status /none; NO_COLOR=1 ${program} status /none
    exec ${program} lock ${uniquePath()} -- sh -c 'test -t 0 && echo up && read word && echo "got $word" && exec sleep 60'`;
  const atTerminal = 'import os, pty, sys; sys.exit(os.WEXITSTATUS(pty.spawn(["sh", "-c", sys.argv[1]])))';
  const run = rxkeeper.spawn('/usr/bin/python3', ['-c', atTerminal, line]);
  await run.says(/up/);
  run.child.stdin.write('hello\n');
  await run.says(/got hello/);
  run.child.stdin.write('\x03');
  const { status, stdout } = await run.ended;
  expect(status).toBe(130);
  expect(stdout.split('\n', 2).map((text) => text.split(':')[0])).toEqual(['\x1b[1m/none', '/none']);
});

test('tree --watch escapes what comes from the server, and ends quietly when its reader has gone', async () => {
  const path = await session.create(uniquePath(), '\x1b[2J\u009b\n');
  const run = rxkeeper.start(['tree', path, '--watch']);
  await run.says(/\n/);
  await session.create(`${path}/a\u202eb`, 'x');
  await run.says(/added.*\n/);
  run.child.stdout.destroy();
  await session.set(path, 'unread');
  const stdout = `${path}  \\u001b[2J\\u009b\\n\nadded    ${path}/a\\u202eb  x\n`;
  expect(await run.ended).toEqual({ status: 0, stdout, stderr: '' });
});

test('without a server, one line says why', async () => {
  const proxy = await server.proxy();
  proxy.cut();
  const ended = await rxkeeper.start(['status', '/', '--servers', proxy.connectString, '--connect-timeout=100ms'])
    .ended;
  expect(ended).toEqual({ status: 69, stdout: '', stderr: expect.stringMatching(/^rxkeeper: No connection to .*\n$/) });
});

testOnWire('over mutual TLS with SASL, a lock gets its ACL, and a wrong password runs nothing', async () => {
  await using secured = await startZooKeeper({ tls: 'mutual', saslUsers: { shop: 'secret' } });
  const saved = (name: string, text: string): string => {
    writeFileSync(join(rxkeeper.folder, name), `\ufeff${text}\r\n`);
    return join(rxkeeper.folder, name);
  };
  const tls = secured.options.tls as Record<string, string>;
  const flags = ['ca', 'cert', 'key'].flatMap((name) => [`--tls-${name}`, saved(name, tls[name])]);
  const env = { ZK_CONNECT: secured.connectString, ZK_SASL_USER: 'shop', ZK_ACL: 'sasl:shop:cdrwa' };

  const run = underLock('/vault', 'echo up; read _', [...flags, '--sasl-password-file', saved('pw', 'secret')], env);
  await run.says(/up/);
  const owner = open(secured.connectString, secured.options);
  for (const path of ['/vault', `/vault/${(await owner.children('/vault'))[0]}`]) {
    expect((await owner.getAcl(path)).acl).toMatchObject([{ scheme: 'sasl', id: 'shop' }]);
  }
  await owner.close();
  run.child.stdin.end('\n');
  expect((await run.ended).status).toBe(0);

  const trace = join(rxkeeper.folder, 'ran');
  const refused = await underLock('/vault', `touch ${trace}`, flags, { ...env, ZK_SASL_PASSWORD: 'guess' }).ended;
  expect(refused).toMatchObject({
    status: 77,
    stderr: expect.stringMatching(/^rxkeeper: .*authentication failed.*\n$/),
  });
  expect(existsSync(trace)).toBe(false);
});
