import { ZooKeeperError, type SessionOptions } from '@rxkeeper/core';
import type { Deployment, Member } from './deployment';
import { deployInDocker } from './docker-deployment';
import { findInstallation } from './installation';
import { deployLocally } from './local-deployment';
import { LOOPBACK } from './ports';
import { ask, roleOf, waitFor, type TestServer } from './server';
import { readSettings, type Settings, type ZooKeeperOptions } from './settings';

/** A real ZooKeeper: one server, or an ensemble of three. */
export interface TestZooKeeper extends AsyncDisposable {
  /** The addresses of all its servers. */
  readonly connectString: string;
  /** For `connect`: the connect string, and the `tls` and `sasl` that it takes to get in, as the first of `saslUsers`. */
  readonly options: SessionOptions;
  /** Its one or three servers. */
  readonly servers: readonly [TestServer, ...TestServer[]];
  /** Waits until all servers that are neither killed nor isolated serve clients, and resolves with their leader. */
  leader(): Promise<TestServer>;
  /** Kills the servers and removes their data. May be called twice. */
  stop(): Promise<void>;
}

const START_ATTEMPTS = 5;
const PORT_TAKEN = /address already in use|port is already allocated/i;

/**
 * Starts a real ZooKeeper on free loopback ports, and resolves once it serves clients. It is the first of
 * `ZOOKEEPER_HOME`, Debian's package, Homebrew's, and the official image through testcontainers.
 * Nothing is left behind, even if this process is killed.
 *
 * @example
 * const zookeeper = await startZooKeeper();
 * const session = connect({ servers: zookeeper.connectString });
 */
export async function startZooKeeper(options: ZooKeeperOptions = {}): Promise<TestZooKeeper> {
  const settings = readSettings(options);
  const installation = findInstallation();
  for (let attempt = 1; ; attempt++) {
    const deployment = await (installation ? deployLocally(installation, settings) : deployInDocker(settings));
    try {
      return await run(deployment, settings);
    } catch (error) {
      await deployment.stop();
      if (attempt === START_ATTEMPTS || !PORT_TAKEN.test(String(error))) throw error;
    }
  }
}

async function run(deployment: Deployment, settings: Settings): Promise<TestZooKeeper> {
  const { members } = deployment;
  const running = new Set(members);
  const isolated = new Set<Member>();
  let stopping: Promise<void> | undefined;

  const connected = (): Member[] => members.filter((member) => running.has(member) && !isolated.has(member));
  const wait = <T>(what: string, watched: () => Member[], probe: () => Promise<T | undefined | false>): Promise<T> =>
    waitFor(what, watched, settings.startTimeoutMs, () => (assertNotStopped(), probe()));

  function assertNotStopped(): void {
    if (stopping) throw new ZooKeeperError('INVALID_ARGUMENT', 'This ZooKeeper was stopped. Start another.');
  }

  function control(member: Member): TestServer {
    const address = `${LOOPBACK}:${member.securePort ?? member.port}`;
    // Two overlapping restarts must not leave two processes on one port.
    let last: Promise<void> = Promise.resolve();
    const inTurn = (step: () => Promise<void>): Promise<void> => (last = last.then(step, step));
    const kill = async (): Promise<void> => {
      if (running.delete(member) && !stopping) await member.kill();
    };
    const setIsolated = async (cutOff: boolean): Promise<void> => {
      assertNotStopped();
      if (members.length === 1) {
        throw new ZooKeeperError('INVALID_ARGUMENT', 'A standalone server has no peers. Start with { servers: 3 }.');
      }
      if (cutOff === isolated.has(member)) return;
      if (cutOff) isolated.add(member);
      else isolated.delete(member);
      await member.setIsolated(cutOff);
    };
    const isBack = async (): Promise<boolean> => {
      const role = await roleOf(member);
      const hasQuorum = connected().includes(member) && connected().length > members.length / 2;
      return role === 'looking' ? !hasQuorum : role !== 'down';
    };
    return {
      address,
      kill: () => inTurn(kill),
      restart: () =>
        inTurn(async () => {
          await kill();
          assertNotStopped();
          await member.start();
          running.add(member);
          await wait(`${address} to restart`, () => [member], isBack);
        }),
      role: () => roleOf(member),
      isolate: () => setIsolated(true),
      rejoin: () => setIsolated(false),
      command: (word) => ask(member.port, word),
    };
  }

  const servers = members.map(control) as [TestServer, ...TestServer[]];
  const leader = (): Promise<TestServer> =>
    wait('ZooKeeper to serve', connected, async () => {
      const voters = connected();
      const roles = await Promise.all(voters.map(roleOf));
      const [first, ...others] = voters.filter((_, index) => roles[index] !== 'follower');
      const settled = others.length === 0 && (roles.includes('leader') || roles.includes('standalone'));
      return settled && first && voters.length > members.length / 2 && servers[members.indexOf(first)];
    });
  const stop = (): Promise<void> => (stopping ??= deployment.stop());

  for (const member of members) await member.start();
  await leader();
  for (const member of members) {
    const conf = await ask(member.port, 'conf');
    if (conf.includes('dataDir=') && !conf.includes(member.dataDir)) {
      throw new Error(`${LOOPBACK}:${member.port}: address already in use by another ZooKeeper.`);
    }
  }
  const connectString = servers.map((it) => it.address).join(',');
  return {
    connectString,
    options: { servers: connectString, ...settings.security.session },
    servers,
    leader,
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
