import { z } from 'zod';
import { checkArgument } from './arguments';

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
  /** Further Java system properties, such as `jute.maxbuffer`. */
  systemProperties?: Record<string, string>;
  /** 60 000. How long a start, a restart or `leader()` may take. */
  startTimeoutMs?: number;
}

/** Checked options, with the defaults filled in. */
export type Settings = Required<ZooKeeperOptions>;

const milliseconds = z.int32().positive();

const schema = z.strictObject({
  servers: z.literal([1, 3]).default(1),
  tickTimeMs: z.int().min(10).max(60_000).default(200),
  syncLimitTicks: z.int().min(2).max(10_000).default(10),
  forceSync: z.boolean().default(false),
  containerCheckIntervalMs: milliseconds.default(100),
  jvm: z.enum(['quick-start', 'throughput']).default('quick-start'),
  systemProperties: z
    .record(z.string().regex(/^[\w.-]+$/), z.string().regex(/^[^\s\0]*$/, 'expected text without white space'))
    .default({}),
  startTimeoutMs: milliseconds.default(60_000),
});

/** Throws `INVALID_ARGUMENT` for a bad or unknown option. */
export function readSettings(options: ZooKeeperOptions): Settings {
  return checkArgument('options', schema, options);
}

/** The lines of zoo.cfg that do not depend on where the server runs. */
export function sharedConfig(settings: Settings): string[] {
  return [
    `tickTime=${settings.tickTimeMs}`,
    `initLimit=${Math.max(10, Math.ceil(10_000 / settings.tickTimeMs))}`,
    `syncLimit=${settings.syncLimitTicks}`,
    `forceSync=${settings.forceSync ? 'yes' : 'no'}`,
    'maxSessionTimeout=600000',
    'maxClientCnxns=0',
    'admin.enableServer=false',
    '4lw.commands.whitelist=*',
  ];
}

/** The server's JVM flags. */
export function jvmFlags(settings: Settings): string[] {
  const properties = {
    'zookeeper.extendedTypesEnabled': 'true',
    'zookeeper.jmx.log4j.disable': 'true',
    'znode.container.checkIntervalMs': settings.containerCheckIntervalMs,
    // The default of 10 000 a minute makes the reaper sleep after each node.
    'znode.container.maxPerMinute': 1_000_000,
    // An election backs off to a minute by default, which would make a server slow to rejoin.
    'zookeeper.fastleader.maxNotificationInterval': 1000,
    ...settings.systemProperties,
  };
  return [
    // Without this, a killed JVM leaves a file in hsperfdata.
    '-XX:-UsePerfData',
    ...(settings.jvm === 'quick-start' ? ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xms32m', '-Xmx512m'] : []),
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
  ];
}
