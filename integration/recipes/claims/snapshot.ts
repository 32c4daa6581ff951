import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestServer } from 'rxkeeper/testing';

/**
 * Restarts a standalone server with nothing but `folders`, whose next sequence number is `next`, and which are at
 * `version`. No request can set these counters, so they come from a snapshot.
 */
export async function restartWithCounters(
  server: TestServer,
  folders: readonly string[],
  next: number,
  version = 0,
): Promise<void> {
  const dataDir = /^dataDir=(.*version-2)$/m.exec(await server.command('conf'))?.[1];
  if (!dataDir || !existsSync(dataDir)) {
    throw new Error('This test writes a snapshot, so it needs an installed ZooKeeper and not one in Docker.');
  }
  await server.kill();
  for (const file of readdirSync(dataDir)) rmSync(join(dataDir, file));
  writeFileSync(join(dataDir, 'snapshot.0'), snapshot(folders, next, version));
  await server.restart();
}

function snapshot(folders: readonly string[], next: number, version: number): Buffer {
  // The root's path is empty here, and "/" ends the list.
  const withParents = (path: string): string[] => path.split('/').map((_, at, all) => all.slice(0, at + 1).join('/'));
  const paths = [...new Set(['/zookeeper', ...folders].flatMap(withParents))];
  const [format, databaseId, noSessions, noAcls] = [int(2), long(-1), int(0), int(0)];
  const content = Buffer.concat([
    ...[Buffer.from('ZKSN'), format, databaseId, noSessions, noAcls],
    ...paths.flatMap((path) => (folders.includes(path) ? node(path, next, version) : node(path, 0, 0))),
    string('/'),
  ]);
  return Buffer.concat([content, long(adler32(content)), string('/')]);
}

function node(path: string, cversion: number, version: number): Buffer[] {
  const [noData, openAcl] = [int(0), long(-1)];
  // Before the counters: czxid, mzxid, ctime and mtime. After them: aversion, ephemeralOwner and pzxid.
  return [string(path), noData, openAcl, Buffer.alloc(32), int(version), int(cversion), Buffer.alloc(20)];
}

function adler32(bytes: Buffer): number {
  let [low, high] = [1, 0];
  for (const byte of bytes) {
    low = (low + byte) % 65_521;
    high = (high + low) % 65_521;
  }
  return high * 65_536 + low;
}

function int(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function long(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt(value));
  return bytes;
}

function string(text: string): Buffer {
  return Buffer.concat([int(Buffer.byteLength(text)), Buffer.from(text)]);
}
