import { createHash } from 'node:crypto';
import { encodeName, ZooKeeperError } from '@rxkeeper/core';
import { childPath, report } from '@rxkeeper/core/toolkit';
import { z } from 'zod';

/** Where the nodes of one set of partitions are. */
export interface Layout {
  readonly planner: string;
  readonly members: string;
  lock(partition: string): string;
  list(digest: string): string;
}

const MEMBER = /^([\da-f]{32})-[\da-f-]{36}$/;

const names = z.array(z.string());

export function layoutOf(path: string): Layout {
  return {
    planner: childPath(path, 'planner'),
    members: childPath(path, 'members'),
    lock: (partition) => childPath(path, `locks/${encodeName(partition)}`),
    list: (digest) => childPath(path, `lists/${digest}`),
  };
}

/** The name that a list is stored under, so that all members with that list share one copy. */
export function digestOf(list: Buffer): string {
  return createHash('sha256').update(list).digest('hex').slice(0, 32);
}

export function memberName(digest: string, guid: string): string {
  return `${digest}-${guid}`;
}

/** The digest of the list of the member called `name`; nothing if no member has such a name. */
export function digestIn(name: string): string | undefined {
  return MEMBER.exec(name)?.[1];
}

/** A list or a share, as it is stored. */
export function encodeNames(partitions: readonly string[]): Buffer {
  return Buffer.from(partitions.length > 0 ? JSON.stringify(partitions) : '');
}

/** The inverse of {@link encodeNames}. Other data is reported, and gives nothing. */
export function decodeNames(path: string, data: Buffer): string[] | undefined {
  try {
    return data.length > 0 ? names.parse(JSON.parse(data.toString())) : [];
  } catch (cause) {
    const message = `The data of ${path} is not a JSON array of partitions, and is ignored. Only members may write it.`;
    report(new ZooKeeperError('INVALID_DATA', message, { path, cause }));
    return undefined;
  }
}
