import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { SessionOptions } from '@rxkeeper/core';
import { parse } from './arguments';
import { sessionOptions, withoutSecrets } from './connection';

const folder = mkdtempSync(join(tmpdir(), 'rxkeeper-secrets-'));
afterAll(() => rmSync(folder, { recursive: true }));

function optionsOf(args: string[], env: NodeJS.ProcessEnv = {}): SessionOptions {
  const request = parse(args);
  if (typeof request === 'string') throw new Error(request);
  return sessionOptions(request.given, { ZK_CONNECT: 'zk', ...env });
}

function saved(content: string | Buffer): string {
  writeFileSync(join(folder, 'secret'), content);
  return join(folder, 'secret');
}

test('the help names each command, and each command its options', () => {
  expect(parse(['--help'])).toMatch(/lock PATH[^]*status[^]*tree[^]*revoke[^]*dead[^]*redrive[^]*--servers/);
  expect(parse(['lock', '-h'])).toContain('--permits N');
  expect(parse(['help', 'revoke'])).toContain('--grace TIME');
  expect(parse(['--version'])).toMatch(/^\d+\.\d+\.\d+/);
});

test.each([
  ['', 'Name a command'],
  ['constructor /a', 'There is no command "constructor"'],
  ['status', 'The path is missing'],
  ['status a', /path/],
  ['status /a /b', 'status takes one path'],
  ['dead /a --watch', '--watch is no option of dead'],
  ['status /a --json=no', '--json takes no value'],
  ['lock -- /bin/true x', 'The path is missing'],
  ['lock /a true', 'must follow "--"'],
  ['lock /a ls -l', 'Put "--" before the command'],
  ['lock /a --timeout -- true', '--timeout needs a value'],
  ['lock /a --timeout soon -- true', '--timeout takes a time'],
  ['lock /a --timeout 600h -- true', 'up to 596h'],
  ['lock /a --permits 0 -- true', '--permits takes a whole number, 1 or more'],
  ['lock /a --permits 2 --read -- true', 'not both'],
  ['status /a --servers=', 'Name the servers'],
  ['status /a --sasl-password=hunter2', /^There is no option --sasl-password\. [^2]*--sasl-password-file[^2]*$/],
  ['status /a --sasl-password-file hunter2', /^[^2]*cannot be read: ENOENT[^2]*$/],
  ['status /a --sasl-user shop', 'needs ZK_SASL_PASSWORD'],
  ['status /a --acl shop', 'SCHEME:ID:RIGHTS'],
])('"rxkeeper %s" is refused with its cause', (line, cause) => {
  expect(() => optionsOf(line.split(' ').filter(Boolean))).toThrow(cause);
});

test('an option may come first and goes before its variable, and times have units', () => {
  const env = { ZK_SESSION_TIMEOUT: '1.5m', ZK_CONNECT_TIMEOUT: '2', ZK_TLS: 'true', ZK_KERBEROS: '0', ZK_DIGEST: '' };
  expect(optionsOf(['--servers', 'other', 'status', '/a'], env)).toEqual({
    servers: 'other',
    sessionTimeoutMs: 90_000,
    connectTimeoutMs: 2000,
    tls: {},
  });
});

test.each([' pä ss ', ' pä ss \n', '\ufeff pä ss \r\n', Buffer.from('\ufeff pä ss \r\n', 'utf16le')])(
  'a secret is read as its author saw it, and a file that is named goes before the variable',
  (content) => {
    const args = ['status', '/a', '--sasl-user=shop', '--sasl-password-file', saved(content)];
    expect(optionsOf(args, { ZK_SASL_PASSWORD: 'other' }).sasl).toMatchObject({ password: ' pä ss ' });
  },
);

test("an ACL's id may hold colons and commas, or be empty", () => {
  expect(optionsOf(['status', '/a'], { ZK_ACL: 'x509:CN=a,O=b:r;digest:a:b=:wc;auth::a' }).acl).toEqual([
    { scheme: 'x509', id: 'CN=a,O=b', permissions: ['read'] },
    { scheme: 'digest', id: 'a:b=', permissions: ['write', 'create'] },
    { scheme: 'auth', id: '', permissions: ['admin'] },
  ]);
});

test('a command inherits the settings but no secret', () => {
  const kept = { ZK_CONNECT: 'zk', ZK_SASL_PASSWORD_FILE: 'file' };
  expect(withoutSecrets({ ...kept, ZK_SASL_PASSWORD: 'a', ZK_TLS_PASSPHRASE: 'b', ZK_DIGEST: 'c:d' })).toEqual(kept);
});
