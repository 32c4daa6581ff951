import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { connect } from 'rxkeeper';
import { useServer } from '../../integration/support/server';
import { ORDERS } from './story';
import { Timeline } from './timeline';
import { type Entry, judge } from './verdict';

const server = useServer();

const demo = (env: Record<string, string>, ...args: string[]) =>
  promisify(execFile)(process.execPath, ['--import', 'tsx', join(__dirname, 'main.ts'), ...args], {
    env: { ...process.env, ZK_CONNECT: '', ...env },
  });
const noServer = { ZOOKEEPER_HOME: join(__dirname, 'nowhere') };

test.concurrent(
  'on a given server it passes its checks, prints plain lines and leaves nothing behind',
  async () => {
    const session = connect({ servers: server.connectString });
    const { stdout, stderr } = await demo({ ZK_CONNECT: server.connectString });
    expect(stdout.match(/^ok /gm)).toHaveLength(7);
    expect(stdout).toContain('SIGKILL');
    expect([stdout.includes('\x1b'), stderr]).toEqual([false, '']);
    expect(await session.children('/')).toEqual(['zookeeper']);
    await session.close();
  },
  120_000,
);

test.concurrent(
  'without a server it runs in memory, and says so first',
  async () => {
    const { stdout } = await demo(noServer);
    expect(stdout.split('\n')[0]).toMatch(/in-memory.*--real.*ZK_CONNECT/);
    expect(stdout.match(/^ok /gm)).toHaveLength(7);
  },
  120_000,
);

test.concurrent('with --real it never falls back to memory', async () => {
  await expect(demo(noServer, '--real')).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringContaining('ZOOKEEPER_HOME'),
  });
});

test('its checks fail for a lost update, a stale token, and a story that did not happen', () => {
  const entries = ORDERS.map((order) => ({ order, token: '7' }));
  const history: Entry[] = [{ worker: 'worker-a', kind: 'killed', text: '' }];
  expect(judge({ total: 1, entries }, history).map(([, holds]) => holds)).toEqual(Array(7).fill(false));
});

test.each([
  ['', true],
  ['1', false],
])('on a terminal it draws lanes in place; with NO_COLOR=%j, colour is %s', (noColor, coloured) => {
  const env = jest.replaceProperty(process, 'env', { NO_COLOR: noColor });
  let drawn = '';
  const timeline = new Timeline(['a', 'b'], {
    isTTY: true,
    columns: 80,
    write: (text: string) => (drawn = text),
  } as never);
  timeline.add('a', { kind: 'leads', text: '' });
  timeline.add('b', { kind: 'locked', text: '' });
  timeline.stop();
  env.restore();
  const plain = drawn.replaceAll('\x1b', '');
  expect(plain).toMatch(/^\[\d+A/);
  expect(/\[[\d;]+m/.test(plain)).toBe(coloured);
  expect(plain.replace(/\[[\d;]*[mAK]/g, '')).toContain('a L-\nb -[\n');
});
