import type { Acl } from '@rxkeeper/core';
import { wireDriver, type Driver } from '@rxkeeper/core/toolkit';
import { createEnsemble, type EnsembleQuota, type EnsembleRequest } from '@rxkeeper/testing';
import fc from 'fast-check';
import { uniquePath, useServer } from '../../support/server';
import { Peer, type AnyAnswer } from './peer';
import { LOGINS, sequence, type Sequence } from './sequences';

const SEQUENCES = Number(process.env.RXKEEPER_SEQUENCES ?? 200);
const SEED = Number(process.env.RXKEEPER_SEED ?? 1);
const LANES = 8;
const TIME_LIMIT_MS = 120_000 + SEQUENCES * 500;

// When an emptied container goes is up to the server, so here neither side removes any.
const server = useServer({
  containerCheckIntervalMs: 2 ** 31 - 1,
  saslUsers: { shop: 'secret' },
  systemProperties: { 'zookeeper.enforceQuota': 'true' },
});

interface Side {
  driver: Driver;
  address: string;
  setQuota(peer: Peer, root: string, quota: EnsembleQuota): unknown;
}

interface Seen {
  answers: AnyAnswer[];
  logs: string[][];
}

const OUTCOMES = [
  ...['created', 'changed', 'deleted', 'children'],
  ...['ok', 'NO_NODE', 'NO_AUTH', 'NODE_EXISTS', 'NO_CHILDREN_FOR_EPHEMERALS', 'INVALID_ACL', 'QUOTA_EXCEEDED'].map(
    (it) => `create: ${it}`,
  ),
  ...['ok', 'NO_NODE', 'NO_AUTH', 'BAD_VERSION', 'NOT_EMPTY'].map((it) => `delete: ${it}`),
  ...['ok', 'NO_NODE', 'NO_AUTH', 'BAD_VERSION', 'QUOTA_EXCEEDED'].map((it) => `set: ${it}`),
  ...['ok', 'NO_NODE', 'NO_AUTH', 'NODE_EXISTS', 'BAD_VERSION', 'NOT_EMPTY'].map((it) => `multi: ${it}`),
  'multiRead: ok',
  ...['ok', 'NO_NODE', 'NO_AUTH', 'BAD_VERSION', 'INVALID_ACL'].map((it) => `setAcl: ${it}`),
  ...['get', 'children', 'getAcl'].flatMap((read) => ['ok', 'NO_NODE', 'NO_AUTH'].map((it) => `${read}: ${it}`)),
];

/** Plays `steps` below `root`, and returns all that the sessions saw, in terms that do not depend on the server. */
async function play({ driver, address, setQuota }: Side, root: string, { steps, quota }: Sequence): Promise<Seen[]> {
  const everyone: Peer[] = [];
  const open = (session: number): Promise<Peer> => {
    everyone.push(new Peer(driver, address, LOGINS[session]));
    return everyone.at(-1)!.heard('connected');
  };
  const seen: Seen[] = [];
  try {
    const peers = await Promise.all(LOGINS.map((_, session) => open(session)));
    await peers[0]!.must({ command: 'create', path: root, data: Buffer.alloc(0), mode: 'persistent' });
    if (quota) await setQuota(peers[0]!, root, quota);
    peers[0]!.log.length = 0;
    for (const { session, action } of steps) {
      const peer = peers[session]!;
      let answers: AnyAnswer[] = [];
      if (action === 'close') {
        await peer.close();
        peers[session] = await open(session);
      } else {
        answers = await sendAll(
          peer,
          action.map((each) => below(root, each)),
          quota !== undefined,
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

function below<R extends { path: string; paths?: readonly string[]; operations?: readonly { path: string }[] }>(
  root: string,
  request: R,
): R {
  const { path, paths, operations } = request;
  return {
    ...request,
    path: root + path,
    ...(paths && { paths: paths.map((it) => root + it) }),
    ...(operations && { operations: operations.map((it) => below(root, it)) }),
  };
}

/** A server checks a quota against what it has committed, so under one the requests go `oneByOne`. */
async function sendAll(peer: Peer, requests: EnsembleRequest[], oneByOne: boolean): Promise<AnyAnswer[]> {
  const answers: Promise<AnyAnswer>[] = [];
  for (const request of requests) {
    // Whether `exists` needs the right to read depends on the server's release, so it is sent only with that right.
    const probe = request.command === 'exists' && (await peer.send({ ...request, command: 'get', watch: false }));
    if (probe && probe.error === 'NO_AUTH') continue;
    // Whether an event that crosses a removal is still passed on is up to the driver.
    if (request.command === 'unwatch') await Promise.all(answers);
    answers.push(peer.submit(request));
    // A server checks a write against the former ACL for as long as the `setAcl` ahead of it is not committed.
    if (oneByOne || request.command === 'setAcl') await Promise.all(answers);
  }
  return Promise.all(answers);
}

/** What `zkCli.sh setquota -N -B` does. */
async function setHardQuota(peer: Peer, root: string, { count, bytes }: EnsembleQuota): Promise<void> {
  const nodes = {
    '': '',
    '/zookeeper_limits': `countHardLimit=${count},byteHardLimit=${bytes}`,
    '/zookeeper_stats': 'count=0,bytes=0',
  };
  for (const [name, text] of Object.entries(nodes)) {
    await peer.must({
      command: 'create',
      path: `/zookeeper/quota${root}${name}`,
      data: Buffer.from(text),
      mode: 'persistent',
    });
  }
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
    const sameOnBoth = fc.asyncProperty(sequence, async (steps) => {
      const root = uniquePath();
      const ensemble = createEnsemble({ containerCheckIntervalMs: Infinity });
      const setQuota: Side['setQuota'] = (_, path, quota) => ensemble.setQuota(path, quota);
      const [real, memory] = await Promise.all([
        play({ driver: wireDriver, address: server.connectString, setQuota: setHardQuota }, root, steps),
        play({ driver: ensemble.options.driver!, address: 'unused:2181', setQuota }, root, steps),
      ]);
      real.forEach((expected, index) => expect({ index, ...memory[index] }).toEqual({ index, ...expected }));
      for (const entry of real.flatMap(({ logs }) => logs.flat())) met.add(entry.replace(/ \/[^:]*/, ''));
    });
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
