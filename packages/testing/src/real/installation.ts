import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ZooKeeperError } from '@rxkeeper/core';

/** How to run a ZooKeeper that is installed on this machine. */
export interface Installation {
  readonly java: string;
  readonly classPath: readonly string[];
}

const DEBIAN_JARS = '/usr/share/java';
const HOMEBREW_PREFIXES = ['/opt/homebrew', '/usr/local', '/home/linuxbrew/.linuxbrew'];

/** The first of `ZOOKEEPER_HOME`, Debian's package and Homebrew's. System folders are looked for under `root`. */
export function findInstallation(env: NodeJS.ProcessEnv = process.env, root = '/'): Installation | undefined {
  const java = (...homes: string[]): string =>
    [...(env.JAVA_HOME ? [env.JAVA_HOME] : []), ...homes].map((home) => join(home, 'bin/java')).find(existsSync) ??
    'java';

  if (env.ZOOKEEPER_HOME) {
    const classPath = releaseJars(resolve(env.ZOOKEEPER_HOME));
    if (classPath) return { java: java(), classPath };
    throw new ZooKeeperError(
      'INVALID_ARGUMENT',
      `ZOOKEEPER_HOME is ${env.ZOOKEEPER_HOME}, which holds no ZooKeeper jar. ` +
        'Point it at an unpacked apache-zookeeper-*-bin.tar.gz, or unset it.',
    );
  }

  // Debian's manifest names all that the server needs except a logger and, for TLS, Netty's codecs.
  const jars = ['zookeeper', 'slf4j-simple', 'netty-codec'].map((name) => join(root, DEBIAN_JARS, `${name}.jar`));
  if (existsSync(jars[0]!)) return { java: java(join(root, 'usr')), classPath: jars };

  for (const prefix of env.HOMEBREW_PREFIX ? [env.HOMEBREW_PREFIX] : HOMEBREW_PREFIXES.map((it) => join(root, it))) {
    const classPath = releaseJars(join(prefix, 'opt/zookeeper/libexec'));
    if (classPath) return { java: java(join(prefix, 'opt/openjdk')), classPath };
  }
  return undefined;
}

function releaseJars(home: string): string[] | undefined {
  const jars = [home, join(home, 'lib')].flatMap(jarsIn);
  return jars.some((jar) => /zookeeper(-\d[^/\\]*)?\.jar$/.test(jar)) ? jars : undefined;
}

function jarsIn(folder: string): string[] {
  try {
    return readdirSync(folder).flatMap((name) => (name.endsWith('.jar') ? [join(folder, name)] : []));
  } catch {
    return [];
  }
}
