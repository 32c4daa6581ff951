import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as Testcontainers from 'testcontainers';
import type { Deployment, Member } from './deployment';
import { freePorts, LOOPBACK } from './ports';
import { javaArguments, serverFiles } from './server-config';
import type { Settings } from './settings';

const IMAGE = 'zookeeper:3.8.4';
/** Relative to the image's working directory, which is the unpacked release. */
const CLASS_PATH = 'lib/*';

// Every value arrives as an environment variable or an argument, so none is read as shell code.
const ENTRYPOINT = [
  'mkdir -p "$DATA_DIR"',
  'printf %s "$ZOO_CFG" > "$DATA_DIR/zoo.cfg"',
  'printf %s "$MYID" > "$DATA_DIR/myid"',
  'printf %s "$LOGBACK" > "$DATA_DIR/logback.xml"',
  'printf %s "$SERVER_PEM" > "$DATA_DIR/server.pem"',
  'printf %s "$CA_PEM" > "$DATA_DIR/ca.pem"',
  'printf %s "$JAAS" > "$DATA_DIR/jaas.conf"',
  'exec java "$@"',
].join(' && ');

/** A container's address may change when it rejoins, so no name is remembered. */
const NO_NAME_CACHE = ['-Dsun.net.inetaddr.ttl=0', '-Dsun.net.inetaddr.negative.ttl=0'];

/**
 * Sets up a container for each server. Clients reach them through the default bridge, and they reach each other through
 * a network of their own, which an isolated one leaves. If this process dies, testcontainers' reaper removes it all.
 */
export async function deployInDocker(settings: Settings): Promise<Deployment> {
  const { testcontainers, client } = await reachDocker();
  await client.image.pull(testcontainers.ImageName.fromString(IMAGE));
  const Labels = {
    [testcontainers.LABEL_TESTCONTAINERS_SESSION_ID]: (await testcontainers.getReaper(client)).sessionId,
  };
  const name = `rxkeeper-${randomUUID()}`;
  const ports = await freePorts(settings.servers * (settings.tls ? 2 : 1));
  const securePorts = ports.splice(settings.servers);
  const network =
    settings.servers > 1 ? await client.network.create({ Name: name, Internal: true, Labels }) : undefined;
  const peers = [
    'quorumListenOnAllIPs=true',
    ...ports.map((_, index) => `server.${index + 1}=zk${index + 1}:2888:3888`),
  ];
  const containers: ReturnType<typeof client.container.getById>[] = [];

  async function stop(): Promise<void> {
    await Promise.all(containers.map((container) => container.remove({ force: true, v: true })));
    if (network) await client.network.remove(network);
  }

  async function setUp(port: number, index: number): Promise<Member> {
    const dataDir = `/data/${name}-${index + 1}`;
    const securePort = securePorts[index];
    const published = Object.entries({ '2181/tcp': port, ...(securePort && { '2281/tcp': securePort }) });
    const files = serverFiles(settings, index, [
      `dataDir=${dataDir}`,
      'clientPort=2181',
      ...(securePort ? ['secureClientPort=2281'] : []),
      ...(network ? peers : []),
    ]);
    const container = await client.container.create({
      Image: IMAGE,
      Labels,
      Entrypoint: ['sh', '-c', ENTRYPOINT, 'sh'],
      Cmd: [...NO_NAME_CACHE, ...javaArguments(settings, CLASS_PATH, dataDir)],
      Env: [
        `DATA_DIR=${dataDir}`,
        `ZOO_CFG=${files['zoo.cfg']}`,
        `MYID=${files.myid}`,
        `LOGBACK=${files['logback.xml']}`,
        `SERVER_PEM=${files['server.pem']}`,
        `CA_PEM=${files['ca.pem']}`,
        `JAAS=${files['jaas.conf']}`,
      ],
      // With a terminal, the log is plain text and not a multiplexed stream.
      Tty: true,
      ExposedPorts: Object.fromEntries(published.map(([inner]) => [inner, {}])),
      HostConfig: {
        PortBindings: Object.fromEntries(
          published.map(([inner, outer]) => [inner, [{ HostIp: LOOPBACK, HostPort: String(outer) }]]),
        ),
      },
    });
    containers.push(container);

    async function setIsolated(isolated: boolean): Promise<void> {
      if (isolated) await network?.disconnect({ Container: container.id, Force: true });
      else await network?.connect({ Container: container.id, EndpointConfig: { Aliases: [`zk${index + 1}`] } });
    }
    await setIsolated(false);

    return {
      port,
      securePort,
      dataDir,
      start: () => client.container.start(container),
      async kill() {
        if (!(await container.inspect()).State.Running) return;
        await container.kill();
        await container.wait();
      },
      setIsolated,
      async failure() {
        const { State } = await container.inspect();
        return State.Running ? undefined : `exit code ${State.ExitCode}`;
      },
      log: async () => String(await container.logs({ stdout: true, stderr: true, tail: 200 })),
    };
  }

  try {
    const members: Member[] = [];
    for (const [index, port] of ports.entries()) members.push(await setUp(port, index));
    return { members, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function reachDocker(): Promise<{
  testcontainers: typeof Testcontainers;
  client: Testcontainers.ContainerRuntimeClient;
}> {
  let testcontainers: typeof Testcontainers;
  try {
    // It is an optional peer that a bundle must leave out, and `import()` fails inside jest.
    testcontainers = createRequire(__filename)('testcontainers') as typeof Testcontainers;
  } catch (cause) {
    throw noServer('the testcontainers package is not there to run one in Docker', cause);
  }
  const client = await testcontainers.getContainerRuntimeClient().catch((cause: unknown) => {
    throw noServer('no Docker engine is running', cause);
  });
  const { host } = client.info.containerRuntime;
  if (!['localhost', LOOPBACK].includes(host)) throw noServer(`the Docker engine is on ${host}, not on this machine`);
  return { testcontainers, client };
}

function noServer(reason: string, cause?: unknown): Error {
  const lines = [
    `No ZooKeeper is installed, and ${reason}. Do one of these:`,
    '  - Debian, Ubuntu: sudo apt-get install zookeeper',
    '  - Homebrew: brew install zookeeper',
    '  - install Java, unpack an Apache ZooKeeper binary release, and set ZOOKEEPER_HOME to its folder',
    '  - start Docker, and: npm install --save-dev testcontainers@11',
  ];
  return new Error(lines.join('\n'), { cause });
}
