import { createHash } from 'node:crypto';
import type { Acl, Mode, Permission } from '@rxkeeper/core';
import type { DriverOptions } from '@rxkeeper/core/toolkit';
import type { EnsembleQuota, EnsembleRequest } from '@rxkeeper/testing';
import fc from 'fast-check';

const auth = (...credentials: string[]) => credentials.map((credential) => ({ scheme: 'digest', credential }));
/** How each of the three sessions logs in. */
export const LOGINS: Partial<DriverOptions>[] = [
  { auth: auth('ann:1') },
  { auth: auth('bob:2', 'ann:1'), sasl: { mechanism: 'DIGEST-MD5', username: 'shop', password: 'secret' } },
  {},
];
const digest = (credential: string): string =>
  `${credential.split(':')[0]}:${createHash('sha1').update(credential).digest('base64')}`;

/** Requests that one session sends without waiting for the replies, or the end of that session. */
type Step = { session: number; action: EnsembleRequest[] | 'close' };

/** Steps below a root of their own, which may have a quota. */
export interface Sequence {
  steps: Step[];
  quota: EnsembleQuota | undefined;
}

const path = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom('/a', '/b') },
  { weight: 3, arbitrary: fc.constantFrom('/a/a', '/a/b', '/b/a') },
  { weight: 2, arbitrary: fc.constantFrom('', '/a/a/a', '/a0000000001', '/a/a0000000000', '/é') },
);
const data = fc.uint8Array({ maxLength: 3 }).map((bytes) => Buffer.from(bytes));
const version = fc.constantFrom(-1, -1, -1, -1, 0, 0, 1, 2, -2);
const watch = fc.constantFrom(true, true, true, false);
const lifetime = fc.constantFrom<{ mode: Mode; ttlMs?: number }>(
  { mode: 'persistent' },
  { mode: 'persistent' },
  { mode: 'persistent' },
  { mode: 'container' },
  { mode: 'ephemeral' },
  { mode: 'ephemeral' },
  { mode: 'persistent-sequential' },
  { mode: 'ephemeral-sequential' },
  { mode: 'persistent', ttlMs: 86_400_000 },
  { mode: 'persistent-sequential', ttlMs: 86_400_000 },
);
const identity = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.constantFrom(
      { scheme: 'world', id: 'anyone' },
      { scheme: 'auth', id: '' },
      { scheme: 'digest', id: digest('ann:1') },
      { scheme: 'digest', id: digest('bob:2') },
      { scheme: 'sasl', id: 'shop' },
      { scheme: 'ip', id: '127.0.0.0/8' },
      { scheme: 'ip', id: '10.0.0.1' },
    ),
  },
  fc.constantFrom(
    { scheme: 'world', id: 'nobody' },
    { scheme: 'digest', id: 'ann' },
    { scheme: 'ip', id: '1.2.3' },
    { scheme: 'unknown', id: 'x' },
  ),
);
const acl: fc.Arbitrary<Acl[]> = fc.array(
  fc
    .tuple(identity, fc.subarray<Permission>(['read', 'write', 'create', 'delete', 'admin']))
    .map(([who, permissions]) => ({ ...who, permissions })),
  { minLength: 1, maxLength: 3 },
);

const command = (weight: number, name: string, args = {}) => ({
  weight,
  arbitrary: fc.record({ command: fc.constant(name), path, ...args }) as fc.Arbitrary<EnsembleRequest>,
});
const writes = [
  {
    weight: 8,
    arbitrary: fc
      .tuple(path, data, lifetime, fc.oneof({ weight: 6, arbitrary: fc.constant(undefined) }, acl))
      .map(([path, data, lifetime, acl]): EnsembleRequest => ({ command: 'create', path, data, acl, ...lifetime }))
      // A sequential sibling of the root would land among the other sequences.
      .filter(({ path }) => path !== ''),
  },
  command(4, 'delete', { version }),
  command(4, 'set', { data, version }),
];
const operations = fc.array(fc.oneof(...writes, command(2, 'check', { version })), { minLength: 1, maxLength: 3 });
const request = fc.oneof(
  ...writes,
  command(6, 'multi', { operations }),
  command(1, 'multiRead', { paths: fc.array(path, { minLength: 1, maxLength: 3 }) }),
  command(2, 'unwatch', { kind: fc.constantFrom('data', 'children') }),
  command(3, 'get', { watch }),
  command(3, 'exists', { watch }),
  command(3, 'children', { watch }),
  command(1, 'getAcl'),
  command(1, 'setAcl', { acl, version }),
  command(1, 'sync'),
);
const step: fc.Arbitrary<Step> = fc.record({
  session: fc.nat(LOGINS.length - 1),
  action: fc.oneof(
    { weight: 24, arbitrary: fc.array(request, { minLength: 1, maxLength: 3 }) },
    fc.constant('close' as const),
  ),
});

const quota = fc.record({ count: fc.integer({ min: 2, max: 5 }), bytes: fc.integer({ min: 2, max: 8 }) });

export const sequence: fc.Arbitrary<Sequence> = fc.record({
  steps: fc.array(step, { minLength: 10, maxLength: 40, size: 'max' }),
  quota: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, quota),
});
