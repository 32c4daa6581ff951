import { readFileSync } from 'node:fs';
import type { Acl, Permission, SaslOptions, SessionOptions, TlsOptions } from '@rxkeeper/core';
import { Given, type Options } from './command';
import { misuse } from './failure';

/** The options that every command takes. */
export const CONNECTION_OPTIONS: Options = {
  servers: { value: 'HOSTS', help: 'such as zk1:2181,zk2:2181/chroot' },
  'session-timeout': { value: 'TIME', help: 'how long a silent session lives (default 15s)' },
  'connect-timeout': { value: 'TIME', help: 'how long the first connection may take (default 15s)' },
  tls: { help: 'encrypt; each --tls-* option implies it' },
  'tls-ca': { value: 'FILE', help: "the authorities to trust, in place of Node's" },
  'tls-cert': { value: 'FILE', help: 'a client certificate, as PEM' },
  'tls-key': { value: 'FILE', help: 'its key, as PEM' },
  'tls-passphrase-file': { value: 'FILE', help: "the key's passphrase; or set ZK_TLS_PASSPHRASE" },
  'tls-servername': { value: 'NAME', help: "the name that the server's certificate must have" },
  'sasl-user': { value: 'NAME', help: 'log in by SASL DIGEST-MD5' },
  'sasl-password-file': { value: 'FILE', help: "that user's password; or set ZK_SASL_PASSWORD" },
  kerberos: { help: "log in with the process's Kerberos credentials" },
  'kerberos-service': { value: 'NAME', help: 'the same, for a service other than "zookeeper"' },
  'digest-file': { value: 'FILE', help: 'USER:PASSWORD for the digest scheme; or set ZK_DIGEST' },
  acl: { value: 'ENTRY', help: 'for new nodes, such as sasl:shop:cdrwa; may be repeated' },
};

const SECRETS = ['tls-passphrase', 'sasl-password', 'digest'] as const;
const PERMISSIONS: Record<string, Permission> = { c: 'create', d: 'delete', r: 'read', w: 'write', a: 'admin' };

type Environment = NodeJS.ProcessEnv;

function variableOf(option: string): string {
  return option === 'servers' ? 'ZK_CONNECT' : `ZK_${option.toUpperCase().replaceAll('-', '_')}`;
}

/** The environment without rxkeeper's own secrets. */
export function withoutSecrets(env: Environment): Environment {
  const secret = new Set(SECRETS.map(variableOf));
  return Object.fromEntries(Object.entries(env).filter(([name]) => !secret.has(name)));
}

/** How to connect. An option goes before its variable, and an empty variable counts as unset. */
export function sessionOptions(flags: Given, env: Environment): SessionOptions {
  const given = withVariables(flags, env);
  const secret = (name: (typeof SECRETS)[number]): string | undefined => {
    const variable = env[variableOf(name)];
    return variable && !flags.has(`${name}-file`) ? variable : readText(given, `${name}-file`);
  };

  const servers = given.text('servers');
  if (!servers) throw misuse('Name the servers with --servers or ZK_CONNECT, such as zk1:2181,zk2:2181.');
  const digest = secret('digest');
  if (digest?.includes(':') === false) throw misuse('ZK_DIGEST or --digest-file must hold USER:PASSWORD.');
  return {
    servers,
    sessionTimeoutMs: given.duration('session-timeout'),
    connectTimeoutMs: given.duration('connect-timeout'),
    tls: tlsOf(given, secret('tls-passphrase')),
    sasl: saslOf(given, secret('sasl-password')),
    auth: digest === undefined ? undefined : [{ scheme: 'digest', credential: digest }],
    acl: given.has('acl') ? given.all('acl').map(aclOf) : undefined,
  };
}

function withVariables(flags: Given, env: Environment): Given {
  const values = new Map<string, readonly string[]>();
  for (const [name, option] of Object.entries(CONNECTION_OPTIONS)) {
    const variable = env[variableOf(name)];
    if (flags.has(name)) values.set(name, flags.all(name));
    else if (!variable) continue;
    else if (option.value) values.set(name, name === 'acl' ? variable.split(';') : [variable]);
    else if (/^(1|true)$/i.test(variable)) values.set(name, []);
    else if (!/^(0|false)$/i.test(variable)) throw misuse(`${variableOf(name)} must be 1, true, 0 or false.`);
  }
  return new Given(values);
}

/** A file's text as its author saw it: without the byte order mark and the last line's end that editors add. */
function readText(given: Given, option: string): string | undefined {
  const file = given.text(option);
  if (file === undefined) return undefined;
  let text: string;
  try {
    const bytes = readFileSync(file);
    text = bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf16le' : 'utf8');
  } catch (error) {
    // Node's message goes on with the name, which may be the secret itself, given by mistake.
    throw misuse(`The file of --${option} cannot be read: ${(error as Error).message.split(',')[0]}.`);
  }
  text = text.replace(/^\ufeff|[\r\n]+$/g, '');
  if (text === '') throw misuse(`The file of --${option} is empty.`);
  return text;
}

function tlsOf(given: Given, passphrase: string | undefined): TlsOptions | undefined {
  const [ca, cert, key] = ['tls-ca', 'tls-cert', 'tls-key'].map((option) => readText(given, option));
  if (!cert !== !key) throw misuse('--tls-cert and --tls-key go together. They may name the same file.');
  if (ca?.includes('CERTIFICATE-----') === false) throw misuse('The file of --tls-ca holds no certificate as PEM.');
  const parts = Object.entries({ ca, cert, key, passphrase, servername: given.text('tls-servername') });
  const present = parts.filter(([, value]) => value !== undefined);
  return given.has('tls') || present.length > 0 ? Object.fromEntries(present) : undefined;
}

function saslOf(given: Given, password: string | undefined): SaslOptions | undefined {
  const [username, service] = [given.text('sasl-user'), given.text('kerberos-service')];
  if (given.has('kerberos') || service !== undefined) {
    if (username !== undefined) throw misuse('Log in with --sasl-user or with --kerberos, not with both.');
    return { mechanism: 'GSSAPI', service };
  }
  if (username === undefined && password === undefined) return undefined;
  if (username === undefined) throw misuse('There is a SASL password but no user: add --sasl-user or ZK_SASL_USER.');
  if (password === undefined) throw misuse('--sasl-user needs ZK_SASL_PASSWORD or --sasl-password-file.');
  return { mechanism: 'DIGEST-MD5', username, password };
}

/** As zkCli writes an entry. The id may hold colons and commas. */
function aclOf(entry: string): Acl {
  const [, scheme, id = '', letters = ''] = /^([^:]+):(.*):([cdrwa]+)$/.exec(entry) ?? [];
  if (!scheme) throw misuse('--acl takes SCHEME:ID:RIGHTS, such as sasl:shop:cdrwa, auth::cdrwa or world:anyone:r.');
  return { scheme, id, permissions: [...new Set(letters)].map((letter) => PERMISSIONS[letter]!) };
}
