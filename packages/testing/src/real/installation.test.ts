import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { findInstallation } from './installation';

const RELEASE = ['release/lib/logback-core-1.2.13.jar', 'release/lib/zookeeper-3.9.3.jar'];
const DEBIAN = ['usr/share/java/zookeeper.jar', 'usr/share/java/slf4j-simple.jar', 'usr/share/java/netty-codec.jar'];
const HOMEBREW = ['opt/homebrew/opt/zookeeper/libexec/zookeeper-3.9.3.jar'];

let root: string;
const at = (path: string): string => join(root, path);
function install(...files: string[]): void {
  for (const file of files.map(at)) {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, '');
  }
}
beforeEach(() => void (root = mkdtempSync(join(tmpdir(), 'installations-'))));
afterEach(() => rmSync(root, { recursive: true }));

test('ZOOKEEPER_HOME comes before the packages of the system', () => {
  install(...RELEASE, 'release/lib/LICENSE.txt', ...DEBIAN, ...HOMEBREW);
  expect(findInstallation({ ZOOKEEPER_HOME: at('release') }, root)).toEqual({
    java: 'java',
    classPath: RELEASE.map(at),
  });
});

test("Debian's package comes before Homebrew's", () => {
  install(...DEBIAN, ...HOMEBREW);
  expect(findInstallation({}, root)?.classPath).toEqual(DEBIAN.map(at));
});

test("Homebrew's package runs on Homebrew's Java, which is not on the PATH", () => {
  install(...HOMEBREW, 'opt/homebrew/opt/openjdk/bin/java');
  expect(findInstallation({}, root)).toEqual({
    java: at('opt/homebrew/opt/openjdk/bin/java'),
    classPath: HOMEBREW.map(at),
  });
});

test('JAVA_HOME chooses the Java, unless it holds none', () => {
  install(...DEBIAN, 'usr/bin/java', 'jdk/bin/java');
  expect(findInstallation({ JAVA_HOME: at('jdk') }, root)?.java).toBe(at('jdk/bin/java'));
  expect(findInstallation({ JAVA_HOME: at('gone') }, root)?.java).toBe(at('usr/bin/java'));
});

test('a ZOOKEEPER_HOME without a server is an error, not a reason to use another', () => {
  install(...DEBIAN, 'source/lib/zookeeper-jute-3.9.3.jar');
  expect(() => findInstallation({ ZOOKEEPER_HOME: at('source') }, root)).toThrow(
    expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining('ZOOKEEPER_HOME') }),
  );
});

test('a machine without ZooKeeper has no installation', () => {
  expect(findInstallation({}, root)).toBeUndefined();
});
