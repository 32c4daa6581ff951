import { z } from 'zod';
import type { Driver, DriverOptions } from '../driver';
import { parseServers } from '../input/connect-string';
import { checkOptions, MAX_INT32 } from '../input/options';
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
  readonly driver: Driver;
}

const positive = z.int().min(1).max(MAX_INT32).optional();
const schema = z.strictObject({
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
  maxRequestBytes: z.int().min(1024).max(MAX_INT32).optional(),
  driver: z.custom((value) => typeof (value as Driver | null)?.open === 'function', 'expected a driver').optional(),
});

export function settingsOf(options: SessionOptions): Settings {
  checkOptions('a session', schema, options);
  return {
    ...parseServers(options.servers),
    sessionTimeoutMs: options.sessionTimeoutMs ?? 15_000,
    connectTimeoutMs: options.connectTimeoutMs ?? 15_000,
    expireAfterMs: options.expireAfterMs,
    auth: options.auth ?? [],
    maxRequestBytes: options.maxRequestBytes ?? 1_048_575,
    driver: options.driver ?? wireDriver,
  };
}
