import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { useServer } from '../../support/server';

/** Far more than any scenario needs, even beside the others on a starved machine. */
const HANG_MS = 180_000;
jest.setTimeout(HANG_MS + 10_000);

const server = useServer();

/** Rejects unless the process exits by itself, with 0. */
function run(scenario: string, env: Record<string, string> = {}): Promise<{ stdout: string; stderr: string }> {
  return promisify(execFile)(
    process.execPath,
    ['--expose-gc', '--import', 'tsx', join(__dirname, 'scenarios.ts'), scenario, server.connectString],
    {
      cwd: join(__dirname, '../../..'),
      env: { ...process.env, NODE_DEBUG: '', ...env },
      timeout: HANG_MS,
      killSignal: 'SIGKILL',
    },
  );
}

// First and alone, so that it fills tsx's cache for the others.
test('NODE_DEBUG=rxkeeper-native logs connections, and no credential', async () => {
  const { stdout, stderr } = await run('lossDuringAuthentication', { NODE_DEBUG: 'rxkeeper-native' });
  expect(stderr).toContain('connecting to 127.0.0.1');
  expect(stderr).toContain('ZOO_ERROR');
  expect(stdout + stderr).not.toMatch(/ann:one|bob:two/);
});

describe('the process prints nothing of its own and exits by itself', () => {
  test.concurrent.each([
    ['when a session is closed again and again, or before it connects', 'closeTwice', 'SESSION_CLOSED'],
    ['when a session is closed from a reply', 'closeFromReply', 'SESSION_CLOSED'],
    [
      'when closing in a black hole, without blocking',
      'closeInBlackHole',
      { inFlight: 'SESSION_CLOSED', loopRan: true },
    ],
    ['when closing through a proxy that takes no new connection', 'closeWhenTurnedAway', false],
    ['when it reconnects while a child process has the old socket', 'dropBesideChild', 'ok'],
    ['when it closes while a child process has the socket, without spinning', 'closeBesideChild', true],
    ['when it was frozen for longer than its session lives', 'frozen', [false, 'SESSION_EXPIRED']],
    ['after 20 000 watches, which leave nothing on the heap', 'manyWatches', true],
    ['when no server can be reached, after naming them', 'unreachable', ['CONNECT_TIMEOUT', true]],
    ['not before its session is closed', 'staysAlive', 'alive'],
    ['with a session timeout of 1 ms', 'tinyTimeout', true],
    ['when getAcl fails', 'failingGetAcl', ['NO_NODE', 'CONNECTION_LOSS', 'SESSION_CLOSED', 'ok']],
    ['when connections are lost during authentication', 'lossDuringAuthentication', 2],
    ['when code throws inside the C client, and the session goes on', 'throwingSubscriber', 2],
    ['when sockets are opened as the server falls silent, and none goes deaf', 'socketsAfterReceiveTimeout', 8],
  ])('%s', async (_, scenario, result) => {
    expect(await run(scenario)).toMatchObject({ stdout: `${JSON.stringify(result)}\n`, stderr: '' });
  });
});
