import type { Security } from './security';
import type { Settings } from './settings';

// Apache's releases log through Logback, which without a configuration prints every request.
const LOGBACK = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%level %msg%n</pattern></encoder>
  </appender>
  <root level="warn"><appender-ref ref="out"/></root>
</configuration>
`;

/** The files of the data folder of server `index`, from 0. `placement` has the lines of zoo.cfg that say where it is. */
export function serverFiles(
  settings: Settings,
  index: number,
  placement: readonly string[],
): Record<'zoo.cfg' | 'myid' | 'logback.xml', string> & Security['files'] {
  const config = [
    `tickTime=${settings.tickTimeMs}`,
    `initLimit=${Math.max(10, Math.ceil(10_000 / settings.tickTimeMs))}`,
    `syncLimit=${settings.syncLimitTicks}`,
    `forceSync=${settings.forceSync ? 'yes' : 'no'}`,
    'maxSessionTimeout=600000',
    'maxClientCnxns=0',
    'admin.enableServer=false',
    '4lw.commands.whitelist=*',
    // In kilobytes. The default makes each transaction log 64 MB long from the start.
    ...(settings.jvm === 'quick-start' ? ['preAllocSize=1024'] : []),
    ...placement,
  ];
  return {
    'zoo.cfg': `${config.join('\n')}\n`,
    myid: `${index + 1}\n`,
    'logback.xml': LOGBACK,
    ...settings.security.files,
  };
}

/** The arguments of `java` for the server whose {@link serverFiles} are in `dataDir`. */
export function javaArguments(settings: Settings, classPath: string, dataDir: string): string[] {
  const properties = {
    'java.io.tmpdir': dataDir,
    'logback.configurationFile': `${dataDir}/logback.xml`,
    'org.slf4j.simpleLogger.defaultLogLevel': 'warn',
    'zookeeper.jmx.log4j.disable': true,
    'zookeeper.extendedTypesEnabled': true,
    'znode.container.checkIntervalMs': settings.containerCheckIntervalMs,
    // The default of 10 000 a minute makes the reaper sleep after each node.
    'znode.container.maxPerMinute': 1_000_000,
    // An election backs off to a minute by default, which would make a server slow to rejoin.
    'zookeeper.fastleader.maxNotificationInterval': 1000,
    ...settings.security.properties(dataDir),
    ...settings.systemProperties,
  };
  return [
    // Without this, a killed JVM leaves a file in hsperfdata.
    '-XX:-UsePerfData',
    ...(settings.jvm === 'quick-start' ? ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xms32m', '-Xmx512m'] : []),
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ...['-cp', classPath, 'org.apache.zookeeper.server.quorum.QuorumPeerMain', `${dataDir}/zoo.cfg`],
  ];
}
