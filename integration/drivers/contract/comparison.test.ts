import { createHash } from 'node:crypto';
import type { Acl, Mode, Permission } from '@rxkeeper/core';
import type { Driver, DriverRequest } from '@rxkeeper/core/toolkit';
import { createEnsemble } from '@rxkeeper/testing';
import fc from 'fast-check';
import { nativeDriver } from '@rxkeeper/native';
import { uniquePath, useServer } from '../../support/server';
import { Peer, type Answer } from './peer';

const SEQUENCES = Number(process.env.RXKEEPER_SEQUENCES ?? 200);
const SEED = Number(process.env.RXKEEPER_SEED ?? 1);
const LANES = 8;
const TIME_LIMIT_MS = 120_000 + SEQUENCES * 500;

// When an emptied container goes is up to the server, so here neither side removes any.
const server = useServer({ containerCheckIntervalMs: 2 ** 31 - 1 });

const CREDENTIALS = [['ann:1'], ['bob:2', 'ann:1'], []];
const digest = (credential: string): string =>
  `${credential.split(':')[0]}:${createHash('sha1').update(credential).digest('base64')}`;

/** Requests that one session sends without waiting for the replies, or the end of that session. */
type Step = { session: number; action: DriverRequest[] | 'close' };

interface Seen {
  answers: Answer[];
  logs: string[][];
}

const OUTCOMES = [
  ...['created', 'changed', 'deleted', 'children'],
  ...['ok', 'NO_NODE', 'NO_AUTH', 'NODE_EXISTS', 'NO_CHILDREN_FOR_EPHEMERALS'].map((it) => `create: ${it}`),
  ...['ok', 'NO_NODE', 'NO_AUTH', 'BAD_VERSION', 'NOT_EMPTY'].map((it) => `delete: ${it}`),
  ...['ok', 'NO_NODE', 'NO_AUTH', 'BAD_VERSION'].map((it) => `set: ${it}`),
  ...['ok', 'NO_NODE', 'NO_AUTH', 'BAD_VERSION', 'INVALID_ACL'].map((it) => `setAcl: ${it}`),
  ...['get', 'children', 'getAcl'].flatMap((read) => ['ok', 'NO_NODE', 'NO_AUTH'].map((it) => `${read}: ${it}`)),
];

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

const command = (weight: number, name: DriverRequest['command'], args = {}) => ({
  weight,
  arbitrary: fc.record({ command: fc.constant(name), path, ...args }) as fc.Arbitrary<DriverRequest>,
});
const request = fc.oneof(
  {
    weight: 8,
    arbitrary: fc
      .tuple(path, data, lifetime)
      .map(([path, data, lifetime]): DriverRequest => ({ command: 'create', path, data, ...lifetime }))
      // A sequential sibling of the root would land among the other sequences.
      .filter(({ path }) => path !== ''),
  },
  command(4, 'delete', { version }),
  command(4, 'set', { data, version }),
  command(3, 'get', { watch }),
  command(3, 'exists', { watch }),
  command(3, 'children', { watch }),
  command(1, 'getAcl'),
  command(1, 'setAcl', { acl, version }),
  command(1, 'sync'),
);
const step: fc.Arbitrary<Step> = fc.record({
  session: fc.nat(CREDENTIALS.length - 1),
  action: fc.oneof(
    { weight: 24, arbitrary: fc.array(request, { minLength: 1, maxLength: 3 }) },
    fc.constant('close' as const),
  ),
});

/** Plays `steps` below `root`, and returns all that the sessions saw, in terms that do not depend on the server. */
async function play(driver: Driver, address: string, root: string, steps: Step[]): Promise<Seen[]> {
  const everyone: Peer[] = [];
  const open = (session: number): Promise<Peer> => {
    const auth = CREDENTIALS[session]!.map((credential) => ({ scheme: 'digest', credential }));
    everyone.push(new Peer(driver, address, { auth }));
    return everyone.at(-1)!.heard('connected');
  };
  const seen: Seen[] = [];
  try {
    const peers = await Promise.all(CREDENTIALS.map((_, session) => open(session)));
    await peers[0]!.must({ command: 'create', path: root, data: Buffer.alloc(0), mode: 'persistent' });
    for (const { session, action } of steps) {
      const peer = peers[session]!;
      let answers: Answer[] = [];
      if (action === 'close') {
        await peer.close();
        peers[session] = await open(session);
      } else {
        answers = await sendAll(
          peer,
          action.map((each) => ({ ...each, path: root + each.path })),
        );
      }
      // Events come before later replies, so after this every session has all of its events.
      await Promise.all(peers.map((each) => each.must({ command: 'sync', path: '/' })));
      const logs = peers.map(({ log }) => log.splice(0).filter((entry) => !/^(connected|sync \/: )/.test(entry)));
      // The server removes a session's ephemeral nodes in no particular order.
      seen.push({ answers, logs: action === 'close' ? logs.map((log) => log.sort()) : logs });
    }
  } finally {
    await Promise.all(everyone.map((peer) => peer.close()));
  }
  return normalize(seen, everyone);
}

async function sendAll(peer: Peer, requests: DriverRequest[]): Promise<Answer[]> {
  const answers: Promise<Answer>[] = [];
  for (const request of requests) {
    // Whether `exists` needs the right to read depends on the server's release, so it is sent only with that right.
    const probe = request.command === 'exists' && (await peer.send({ ...request, command: 'get', watch: false }));
    if (probe && probe.error === 'NO_AUTH') continue;
    // The native driver reads an ACL over a connection of its own, so that request is not in the session's order.
    if (request.command === 'getAcl') await Promise.all(answers);
    answers.push(peer.send(request));
    // And a server checks a write against the former ACL for as long as the `setAcl` ahead of it is not committed.
    if (request.command === 'getAcl' || request.command === 'setAcl') await Promise.all(answers);
  }
  return Promise.all(answers);
}

/** Replaces zxids by their rank, session ids by their number, and times by whether they are plausible. */
function normalize(seen: Seen[], everyone: Peer[]): Seen[] {
  const zxids = new Set<bigint>();
  JSON.stringify(seen, (_, value: unknown) => (typeof value === 'bigint' ? void zxids.add(value) : value));
  const ranked = [...zxids].sort((a, b) => Number(a - b));
  const plain = (key: string, value: unknown): unknown => {
    if (typeof value === 'bigint') return ranked.indexOf(value);
    if (key === 'ephemeralOwner') return value === undefined ? 'nobody' : everyone.findIndex(({ id }) => id === value);
    if (key === 'ctime' || key === 'mtime') return Math.abs(Date.now() - Date.parse(value as string)) < 600_000;
    // The server keeps a session's identities in a set, so `auth` expands to them in no particular order.
    if (key === 'acl') return (value as Acl[]).map((it) => `${it.scheme} ${it.id} ${it.permissions.join()}`).sort();
    return key === 'names' ? (value as string[]).toSorted() : value;
  };
  return JSON.parse(JSON.stringify(seen, plain)) as Seen[];
}

test(
  `${SEQUENCES} random sequences get the same results, errors, stats and events from the ensemble as from a server`,
  async () => {
    const met = new Set<string>();
    const sameOnBoth = fc.asyncProperty(
      fc.array(step, { minLength: 10, maxLength: 40, size: 'max' }),
      async (steps) => {
        const root = uniquePath();
        const [real, memory] = await Promise.all([
          play(nativeDriver, server.connectString, root, steps),
          play(createEnsemble({ containerCheckIntervalMs: Infinity }).options.driver!, 'unused:2181', root, steps),
        ]);
        real.forEach((expected, index) => expect({ index, ...memory[index] }).toEqual({ index, ...expected }));
        for (const entry of real.flatMap(({ logs }) => logs.flat())) met.add(entry.replace(/ \/[^:]*/, ''));
      },
    );
    // A sequence mostly waits for replies, so several are played side by side.
    const lanes = await Promise.allSettled(
      Array.from({ length: LANES }, (_, lane) =>
        fc.assert(sameOnBoth, {
          seed: SEED * LANES + lane,
          numRuns: Math.ceil(SEQUENCES / LANES),
          includeErrorInReport: true,
          interruptAfterTimeLimit: TIME_LIMIT_MS,
          markInterruptAsFailure: true,
        }),
      ),
    );
    for (const lane of lanes) if (lane.status === 'rejected') throw lane.reason;
    // Sequences that never got beyond NO_NODE would agree too.
    if (SEQUENCES >= 200) expect([...met]).toEqual(expect.arrayContaining(OUTCOMES));
  },
  TIME_LIMIT_MS + 30_000,
);
