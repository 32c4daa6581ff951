import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

/** The jars that a Curator program needs, by the Debian package that brings them. */
const JARS: Record<string, string[]> = {
  'libzookeeper-java': ['zookeeper', 'slf4j-nop'],
  'libcurator-recipes-java': ['curator-client', 'curator-framework', 'curator-recipes', 'guava'],
  'libcurator-discovery-java': ['curator-x-discovery', 'jackson-core', 'jackson-databind', 'jackson-annotations'],
};

/** Compiled Java classes in a temporary folder. */
export interface JavaProgram {
  /** For `java -cp`: the classes, Curator and ZooKeeper's client. */
  readonly classPath: string;
  remove(): Promise<void>;
}

/** The class path of Debian's Curator. It throws, naming the packages to install, if a jar is missing. */
export function curatorClassPath(folder = '/usr/share/java'): string {
  const jar = (name: string): string => join(folder, `${name}.jar`);
  const absent = Object.entries(JARS).filter(([, names]) => !names.map(jar).every(existsSync));
  if (absent.length > 0) throw missing(`Curator's jars are not all in ${folder}`, absent.map(([it]) => it).join(' '));
  return Object.values(JARS).flat().map(jar).join(delimiter);
}

/** Compiles `sources` against Curator. Call it once, start as many JVMs as needed, and then `remove` the result. */
export async function compileWithCurator(sources: readonly string[], javac = 'javac'): Promise<JavaProgram> {
  const libraries = curatorClassPath();
  const folder = await mkdtemp(join(tmpdir(), 'rxkeeper-java-'));
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true });
  // The compiler is done before an optimising JIT or a parallel collector would pay off.
  const quickStart = ['-J-XX:TieredStopAtLevel=1', '-J-XX:+UseSerialGC', '-proc:none'];
  try {
    await run(javac, [...quickStart, '-encoding', 'UTF-8', '-cp', libraries, '-d', folder, ...sources]);
  } catch (error) {
    await remove();
    const notFound = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw notFound ? missing(`${javac} was not found`, 'default-jdk-headless') : error;
  }
  return { classPath: folder + delimiter + libraries, remove };
}

/** The Python that has Debian's kazoo, which another one on the PATH does not see. It rejects if kazoo is missing. */
export async function pythonWithKazoo(python = '/usr/bin/python3'): Promise<string> {
  await run(python, ['-c', 'import kazoo']).catch((cause: unknown) => {
    throw missing(`${python} cannot import kazoo`, 'python3-kazoo', cause);
  });
  return python;
}

function missing(problem: string, packages: string, cause?: unknown): Error {
  return new Error(`${problem}. Run: sudo apt-get install ${packages}`, { cause });
}
