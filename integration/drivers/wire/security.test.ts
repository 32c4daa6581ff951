import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import type { SessionOptions } from '@rxkeeper/core';
import { connectionOf, type DriverOptions, type TlsOptions, wireDriver } from '@rxkeeper/core/toolkit';
import { makeCertificates } from '../../../packages/testing/src/real/certificates';
import { uniquePath, until, useServer } from '../../support/server';
import { reaches, useSessions } from '../../support/sessions';
import { named, resolveWith } from './mock-resolver';
import { useMocks } from './mock-server';
import { exists, usePeers } from './wire-peer';

const passwords = { plain: 'hunter-two', latin: 'grüß "dich" \\', wide: 'пароль-ü' };
const [open, connect, { mock }] = [usePeers(), useSessions(), useMocks()];
const server = useServer({
  tls: 'mutual',
  saslUsers: passwords,
  systemProperties: { 'zookeeper.enforce.auth.enabled': 'true', 'zookeeper.enforce.auth.schemes': 'sasl' },
});
const stranger = makeCertificates();

const tls = (changes?: TlsOptions): TlsOptions => ({ ...(server.zookeeper.options.tls as TlsOptions), ...changes });
const login = (username: string, password: string) => ({ mechanism: 'DIGEST-MD5', username, password }) as const;
const secured = (changes?: Partial<DriverOptions>) => ({
  tls: tls(),
  sasl: login('plain', passwords.plain),
  ...changes,
});

afterEach(() => jest.restoreAllMocks());

describe('TLS', () => {
  const object = (): never => {
    throw new Error('not pinned');
  };

  test.each<[string, () => TlsOptions | undefined, RegExp]>([
    ['no TLS', () => undefined, /expects TLS on this port/],
    ['only the public authorities', () => tls({ ca: undefined }), /certificate was not accepted.*tls\.ca/],
    ['another servername', () => tls({ servername: 'other.test' }), /certificate was not accepted.*tls\.servername/],
    ['a check that throws', () => tls({ checkServerIdentity: object }), /not accepted \(not pinned\)/],
    ['no certificate', () => tls({ cert: undefined, key: undefined }), /client certificate/],
    ["a stranger's certificate", () => tls(stranger.client), /client certificate/],
  ])('a client with %s is told so, and does not connect', async (_, options, reason) => {
    const peer = open(server.connectString, secured({ tls: options() }));
    await peer.fault(reason);
    expect(peer.log).toEqual([]);
  });

  test('the certificate must fit the name in the connect string, whatever that resolves to', async () => {
    resolveWith(() => ['127.0.0.1']);
    const [fitting, other] = [named(server.connectString, 'localhost'), named(server.connectString, 'other.test')];
    await open(other, secured()).fault(/other\.test.*tls\.servername/);
    await open(fitting, secured({ tls: tls({ checkServerIdentity: undefined }) })).heard('connected');
    await open(other, secured({ tls: tls({ servername: 'localhost' }) })).heard('connected');
  });

  test('a key that cannot be read is refused at once, and not quoted', () => {
    const opening = (): unknown => open(server.connectString, { tls: tls({ key: '/etc/secret.key' }) });
    expect(opening).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
    expect(opening).toThrow(/^(?!.*secret).*contents of the files/);
  });

  test.each([['ca.pem'], [['ca.pem']]])('the name of a file as the ca, %j, is refused at once', (ca) => {
    expect(() => open(server.connectString, { tls: tls({ ca }) })).toThrow(/ca holds no certificate.*not its name/);
  });
});

describe('SASL', () => {
  test.each(Object.entries(passwords))('the user %s is logged in on each connection', async (user, password) => {
    const proxy = await server.proxy();
    const peer = await open(proxy.connectString, secured({ sasl: login(user, password) })).heard('connected');
    const acl = [{ scheme: 'sasl', id: user, permissions: ['read'] }] as const;
    const path = await peer.must({ command: 'create', path: uniquePath(), data: Buffer.of(), mode: 'ephemeral', acl });
    await peer.must(exists(path, true));
    proxy.drop();
    await peer.heard('connected', 2);
    await peer.must({ command: 'get', path, watch: false });
    expect(peer.faults).toHaveLength(1);
  });

  test.each([
    ['a wrong password', login('plain', 'wrong'), /refused the SASL login/],
    ['an unknown user', login('"no",body', 'wrong'), /refused the SASL login/],
    ['no login', undefined, /only sessions that have logged in/],
  ])('a session with %s ends without ever being connected', async (_, sasl, reason) => {
    const peer = await open(server.connectString, secured({ sasl })).heard('AUTH_FAILED');
    expect(peer.log).toEqual(['AUTH_FAILED']);
    expect(peer.faults.at(-1)?.reason).toMatch(reason);
  });

  test.each([
    ['has no SASL', '', /not set up for SASL/],
    ['lets a failed login stay', 'nonce="1"', /refused the SASL login/],
    ['does not know the password', 'nonce="1",rspauth=0123', /could not prove/],
  ])('a server that %s gets no request', async (_, token, reason) => {
    const { address, connections } = await mock({ sasl: ({ reply }) => reply({ write: (it) => it.string(token) }) });
    const peer = await open(address, { sasl: login('plain', passwords.plain) }).heard('AUTH_FAILED');
    expect(peer.faults.at(-1)?.reason).toMatch(reason);
    expect(new Set(connections[0]!.ops)).toEqual(new Set(['sasl']));
  });
});

test('no secret shows in a message, a diagnostic or an inspected session', async () => {
  const seen: unknown[] = [];
  const note = (message: unknown): void => void seen.push(message);
  const topics = ['rxkeeper:session', 'rxkeeper:request'];
  for (const topic of topics) subscribe(topic, note);
  const start = (changes?: Partial<SessionOptions>) =>
    connect(server.connectString, {
      ...secured({ tls: tls({ passphrase: 'hunter-phrase' }) }),
      auth: [{ scheme: 'digest', credential: 'ann:hunter-digest' }],
      driver: wireDriver,
      ...changes,
    });
  const good = start();
  const failing = [
    start({ sasl: login('plain', 'hunter-wrong') }),
    start({ auth: [{ scheme: 'unknown', credential: 'hunter-unknown' }] }),
    start({ tls: tls({ ca: undefined }), connectTimeoutMs: 500 }),
  ];
  const errors = await Promise.all(failing.map((session) => session.get('/').catch((error: unknown) => error)));
  await reaches(good, 'connected');
  await good.get('/');
  await until(() => seen.length > 0);
  for (const topic of topics) unsubscribe(topic, note);

  expect(errors).toMatchObject([{ code: 'AUTH_FAILED' }, { code: 'AUTH_FAILED' }, { code: 'CONNECT_TIMEOUT' }]);
  const all = [seen, errors, good, failing, [good, ...failing].map(connectionOf)];
  const text = inspect(all, { depth: Infinity, showHidden: true, getters: true, customInspect: false });
  expect(text).toContain(good.id);
  expect(text).not.toMatch(/hunter|PRIVATE KEY/);
});
