import { z } from 'zod';
import type { Driver, DriverOptions, SaslOptions, TlsOptions } from '../driver';
import { ZooKeeperError } from '../errors';
import { aclSchema, aclSource } from '../input/acl';
import { parseServers } from '../input/connect-string';
import { checkOptions, MAX_INT32, optionTypes } from '../input/options';
import type { Acl } from '../node';
import { wireDriver } from '../wire/wire-driver';

/** How to reach an ensemble. An unknown key is an error. */
export interface SessionOptions {
  /** Such as `'zk1:2181,zk2:2181/chroot'`. The port defaults to 2181. */
  servers: string | readonly string[];
  /** What to ask the server for; all timing follows its answer. Default 15 000. */
  sessionTimeoutMs?: number;
  /** How long the first connection may take. Default 15 000. */
  connectTimeoutMs?: number;
  /** The silence after which a disconnected session is given up. Default 4/3 of the negotiated timeout. */
  expireAfterMs?: number;
  /** Such as `[{ scheme: 'digest', credential: 'user:password' }]`. Never shown in a message or a log. */
  auth?: readonly { scheme: string; credential: string }[];
  /** Encrypts the connections. The server's certificate and host name are verified; `true` trusts Node's authorities. */
  tls?: boolean | TlsOptions;
  /** Logs in on each connection, before any request. Never shown in a message or a log. */
  sasl?: SaslOptions;
  /**
   * The ACL of every node that the session makes, recipes' nodes and parents too. A function is given the node's path,
   * without the chroot or a sequence number. Default: open to all.
   */
  acl?: readonly Acl[] | ((path: string) => readonly Acl[]);
  /** The default of the same option for all the session's claims and queue items. Default `false`, but `true` for a client. */
  rideOutDisconnects?: boolean;
  /** The server's `jute.maxbuffer`. Default 1 048 575. */
  maxRequestBytes?: number;
  /** The client to use. Default: the wire driver, which needs no other package. */
  driver?: Driver;
}

/** Session options, checked and with their defaults. */
export interface Settings extends DriverOptions {
  readonly chroot: string;
  readonly connectTimeoutMs: number;
  readonly expireAfterMs: number | undefined;
  readonly aclFor: ((path: string) => readonly Acl[]) | undefined;
  readonly rideOutDisconnects: boolean;
  readonly driver: Driver;
}

const positive = z.int().min(1).max(MAX_INT32).optional();
const text = z.string().optional();
const pem = z
  .custom(
    (value) => typeof value === 'string' || typeof value === 'object',
    'expected the content of a file, as a string or a Buffer',
  )
  .optional();
const tlsVersion = z.enum(['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']).optional();
const tlsSchema = z.strictObject({
  ca: pem,
  cert: pem,
  key: pem,
  pfx: pem,
  crl: pem,
  passphrase: text,
  servername: text,
  ciphers: text,
  minVersion: tlsVersion,
  maxVersion: tlsVersion,
  checkServerIdentity: optionTypes.callback.optional(),
});
export const sessionSchema: z.ZodObject = z.strictObject({
  servers: z.union([z.string(), z.array(z.string())], 'expected a string such as "zk1:2181,zk2:2181", or an array'),
  sessionTimeoutMs: positive,
  connectTimeoutMs: positive,
  expireAfterMs: positive,
  auth: z
    .array(
      z.strictObject({
        scheme: z.string().regex(/^[\w.-]+$/, 'expected a name such as "digest"'),
        credential: z.string(),
      }),
    )
    .optional(),
  tls: z.preprocess((value) => (typeof value === 'boolean' ? {} : value), tlsSchema).optional(),
  sasl: z
    .discriminatedUnion(
      'mechanism',
      [
        z.strictObject({ mechanism: z.literal('DIGEST-MD5'), username: z.string().min(1), password: z.string() }),
        z.strictObject({ mechanism: z.literal('GSSAPI'), service: z.string().min(1).optional() }),
      ],
      'expected the mechanism "DIGEST-MD5" or "GSSAPI"',
    )
    .optional(),
  acl: z.preprocess((value) => (typeof value === 'function' ? undefined : value), aclSchema.optional()).optional(),
  rideOutDisconnects: z.boolean().optional(),
  maxRequestBytes: z.int().min(1024).max(MAX_INT32).optional(),
  driver: z.custom((value) => typeof (value as Driver | null)?.open === 'function', 'expected a driver').optional(),
});

export function settingsOf(options: SessionOptions): Settings {
  checkOptions('a session', sessionSchema, options);
  const { driver = wireDriver, tls, sasl, acl } = options;
  for (const name of ['tls', 'sasl', 'acl'] as const) {
    if (!options[name] || driver.secures?.includes(name)) continue;
    const message = `This driver cannot honour the ${name} option. Leave out the driver option: the default driver can.`;
    throw new ZooKeeperError('UNIMPLEMENTED', message);
  }
  return {
    ...parseServers(options.servers),
    sessionTimeoutMs: options.sessionTimeoutMs ?? 15_000,
    connectTimeoutMs: options.connectTimeoutMs ?? 15_000,
    expireAfterMs: options.expireAfterMs,
    auth: options.auth ?? [],
    maxRequestBytes: options.maxRequestBytes ?? 1_048_575,
    ...(tls && { tls: tls === true ? {} : { ...tls } }),
    ...(sasl && { sasl: { ...sasl } }),
    aclFor: acl && aclSource(acl),
    rideOutDisconnects: options.rideOutDisconnects ?? false,
    driver,
  };
}
