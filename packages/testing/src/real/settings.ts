import { checkOptions } from '@rxkeeper/core/toolkit';
import { z } from 'zod';
import { securityOf, type Security } from './security';

/** What `startZooKeeper` starts. */
export interface ZooKeeperOptions {
  /** A standalone server, the default, or an ensemble of three. */
  servers?: 1 | 3;
  /** 200. Sessions expire on a tick, and their timeouts may be from two ticks to ten minutes. */
  tickTimeMs?: number;
  /** 10. For how many ticks a server that is cut off from the others goes on serving. */
  syncLimitTicks?: number;
  /** Whether each write waits for the disk. Off by default; a killed server loses nothing either way. */
  forceSync?: boolean;
  /** 100. How often empty containers and expired TTL nodes are removed. */
  containerCheckIntervalMs?: number;
  /** `'quick-start'`, the default, saves time and memory. `'throughput'` leaves the JVM as it is, for benchmarks. */
  jvm?: 'quick-start' | 'throughput';
  /** Serves clients over TLS, with certificates that are made for it. `'mutual'` demands one of each client too. */
  tls?: boolean | 'mutual';
  /** Who can log in by SASL DIGEST-MD5: passwords by user name. A session need not log in. */
  saslUsers?: Record<string, string>;
  /** Further Java system properties, such as `jute.maxbuffer`. */
  systemProperties?: Record<string, string>;
  /** 60 000. How long a start, a restart or `leader()` may take. */
  startTimeoutMs?: number;
}

/** Checked options, with the defaults filled in. */
export type Settings = Required<ZooKeeperOptions> & { security: Security };

const milliseconds = z.int32().positive();

const schema = z.strictObject({
  servers: z.literal([1, 3]).default(1),
  tickTimeMs: z.int().min(10).max(60_000).default(200),
  syncLimitTicks: z.int().min(2).max(10_000).default(10),
  forceSync: z.boolean().default(false),
  containerCheckIntervalMs: milliseconds.default(100),
  jvm: z.enum(['quick-start', 'throughput']).default('quick-start'),
  tls: z.literal([false, true, 'mutual']).default(false),
  saslUsers: z
    .record(
      z.string().regex(/^[\w.-]+$/),
      // Java would put a system property in place of `${name}`.
      z.string().regex(/^(?!.*\$\{)\P{Cc}+$/su, 'expected a password with no control character and no "${"'),
    )
    .default({}),
  systemProperties: z
    .record(z.string().regex(/^[\w.-]+$/), z.string().regex(/^[^\0]*$/, 'expected text without a NUL'))
    .default({}),
  startTimeoutMs: milliseconds.default(60_000),
});

/** Throws `INVALID_ARGUMENT` for a bad or unknown option. */
export function readSettings(options: ZooKeeperOptions): Settings {
  checkOptions('startZooKeeper', schema, options);
  const checked = schema.parse(options);
  return { ...checked, security: securityOf(checked.tls, checked.saslUsers) };
}
