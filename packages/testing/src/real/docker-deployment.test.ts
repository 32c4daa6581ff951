import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deployInDocker } from './docker-deployment';
import { readSettings } from './settings';
import { startZooKeeper } from './start-zookeeper';

jest.mock('./installation', () => ({ findInstallation: () => undefined }));
beforeEach(() => jest.resetModules());

interface ContainerSpec {
  Entrypoint: string[];
  Cmd: string[];
  Env: string[];
}

/** Stands in for testcontainers. No test in this file reaches a Docker engine. */
function mockDocker({ host = 'localhost' } = {}) {
  const network = { connect: jest.fn(), disconnect: jest.fn() };
  const containers: ReturnType<typeof container>[] = [];
  const container = (id: string, spec: ContainerSpec) => {
    const State = { Running: false, ExitCode: 137 };
    const kill = jest.fn(async () => void (State.Running = false));
    return { id, spec, State, kill, wait: jest.fn(), remove: jest.fn(), inspect: async () => ({ State }) };
  };
  const client = {
    info: { containerRuntime: { host } },
    image: { pull: jest.fn() },
    network: { create: jest.fn(async () => network), remove: jest.fn() },
    container: {
      create: jest.fn(async (spec: ContainerSpec) => {
        containers.push(container(`c${containers.length + 1}`, spec));
        return containers.at(-1);
      }),
      start: jest.fn(async (it: (typeof containers)[number]) => void (it.State.Running = true)),
    },
  };
  jest.doMock('testcontainers', () => ({
    getContainerRuntimeClient: async () => client,
    getReaper: async () => ({ sessionId: 'run-1' }),
    ImageName: { fromString: (name: string) => name },
    LABEL_TESTCONTAINERS_SESSION_ID: 'reaper',
  }));
  return { client, network, containers };
}

describe('with no ZooKeeper installed', () => {
  const cures = /apt-get install zookeeper.*brew install zookeeper.*ZOOKEEPER_HOME.*testcontainers@11/s;

  test('and no testcontainers, the error says what to install', async () => {
    jest.doMock('testcontainers', () => {
      throw new Error("Cannot find module 'testcontainers'");
    });
    await expect(startZooKeeper()).rejects.toThrow(/testcontainers package is not there/);
    await expect(startZooKeeper()).rejects.toThrow(cures);
  });

  test('and no Docker engine, the error says what to install', async () => {
    jest.doMock('testcontainers', () => ({
      getContainerRuntimeClient: () => Promise.reject(new Error('no strategy')),
    }));
    await expect(startZooKeeper()).rejects.toThrow(/no Docker engine is running/);
    await expect(startZooKeeper()).rejects.toThrow(cures);
  });

  test('an engine on another machine is refused, as its loopback ports are out of reach', async () => {
    const { containers } = mockDocker({ host: 'docker.invalid' });
    await expect(startZooKeeper()).rejects.toThrow(/not on this machine/);
    expect(containers).toEqual([]);
  });

  test('a port that was taken meanwhile is tried again with a new container, five times at most', async () => {
    const { client, containers } = mockDocker();
    client.container.start.mockRejectedValue(new Error('Bind failed: port is already allocated'));
    await expect(startZooKeeper()).rejects.toThrow(/already allocated/);
    expect(containers.map((it) => it.remove.mock.calls.length)).toEqual([1, 1, 1, 1, 1]);
  });
});

test('a container runs the pinned image, is known to the reaper, and publishes on the loopback address alone', async () => {
  const { client, containers } = mockDocker();
  const { members } = await deployInDocker(readSettings({}));
  expect(client.image.pull).toHaveBeenCalledWith('zookeeper:3.8.4');
  expect(client.network.create).not.toHaveBeenCalled();
  expect(containers.map((it) => it.spec)).toEqual([
    expect.objectContaining({
      Image: 'zookeeper:3.8.4',
      Labels: { reaper: 'run-1' },
      HostConfig: { PortBindings: { '2181/tcp': [{ HostIp: '127.0.0.1', HostPort: String(members[0]!.port) }] } },
    }),
  ]);
});

test('the entry point writes the configuration and hands properties to Java as they are', async () => {
  const { containers } = mockDocker();
  await deployInDocker(
    readSettings({ servers: 3, tls: true, saslUsers: { shop: 'a"$(b)' }, systemProperties: { note: 'a "b" $(c) *' } }),
  );
  const { Entrypoint, Cmd, Env } = containers[1]!.spec;
  const folder = mkdtempSync(join(tmpdir(), 'entry-point-'));
  try {
    writeFileSync(join(folder, 'java'), '#!/bin/sh\nprintf "%s\\n" "$@"\n', { mode: 0o755 });
    const env = Object.fromEntries(Env.map((it) => it.split(/=(.*)/s)));
    const output = execFileSync(Entrypoint[0]!, [...Entrypoint.slice(1), ...Cmd], {
      env: { ...env, DATA_DIR: folder, PATH: `${folder}:${process.env.PATH}` },
    });
    expect(String(output).split('\n')).toContain('-Dnote=a "b" $(c) *');
    expect(readFileSync(join(folder, 'jaas.conf'), 'utf8')).toContain('user_shop="a\\"$(b)"');
    expect(readFileSync(join(folder, 'server.pem'), 'utf8')).toMatch(/PRIVATE KEY.*CERTIFICATE/s);
    expect(containers[1]!.spec).toMatchObject({
      HostConfig: { PortBindings: { '2281/tcp': [{ HostIp: '127.0.0.1' }] } },
    });
    expect(readFileSync(join(folder, 'myid'), 'utf8')).toBe('2\n');
    expect(readFileSync(join(folder, 'zoo.cfg'), 'utf8')).toContain('\nserver.3=zk3:2888:3888\n');
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test('an isolated server leaves the network of its peers, and rejoins under its name', async () => {
  const { network } = mockDocker();
  const { members } = await deployInDocker(readSettings({ servers: 3 }));
  network.connect.mockClear();
  await members[1]!.setIsolated(true);
  await members[1]!.setIsolated(false);
  expect(network.disconnect.mock.calls).toEqual([[{ Container: 'c2', Force: true }]]);
  expect(network.connect.mock.calls).toEqual([[{ Container: 'c2', EndpointConfig: { Aliases: ['zk2'] } }]]);
});

test('a killed server reports its failure, and is not killed twice', async () => {
  const { containers } = mockDocker();
  const member = (await deployInDocker(readSettings({}))).members[0]!;
  await member.start();
  expect(await member.failure()).toBeUndefined();
  await member.kill();
  await member.kill();
  expect(await member.failure()).toBe('exit code 137');
  expect(containers[0]!.kill).toHaveBeenCalledTimes(1);
});

test('a set-up that fails half way removes its containers, their volumes and the network', async () => {
  const { client, network, containers } = mockDocker();
  network.connect.mockResolvedValueOnce(undefined).mockRejectedValueOnce(new Error('no address left'));
  await expect(deployInDocker(readSettings({ servers: 3 }))).rejects.toThrow('no address left');
  expect(containers.map((it) => it.remove.mock.calls)).toEqual(Array(2).fill([[{ force: true, v: true }]]));
  expect(client.network.remove).toHaveBeenCalledWith(network);
});
