import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { basename, delimiter, join } from 'node:path';
import type { Deployment, Member } from './deployment';
import type { Installation } from './installation';
import { startPeerNetwork } from './peer-network';
import { freePorts, LOOPBACK } from './ports';
import { javaArguments, serverFiles } from './server-config';
import type { Settings } from './settings';
import { startSupervisor, type Supervised } from './supervisor';

/** Sets up servers that run as processes of this machine. */
export async function deployLocally(installation: Installation, settings: Settings): Promise<Deployment> {
  const free = await freePorts(settings.servers * 4);
  const peers = Array.from({ length: settings.servers }, () => {
    const [client, quorum, election, secure] = free.splice(0, 4) as [number, number, number, number];
    return { client, secure: settings.tls ? secure : undefined, quorum, election };
  });
  const supervisor = startSupervisor();
  const network = await startPeerNetwork(peers);
  const stop = async (): Promise<void> => void (await Promise.all([supervisor.stop(), network.stop()]));

  async function setUp(port: number, securePort: number | undefined, index: number): Promise<Member> {
    // Relative to the supervisor's folder, as zoo.cfg has no way to hold any path verbatim.
    const dataDir = `${basename(supervisor.folder)}-${index + 1}`;
    const file = (name: string): string => join(supervisor.folder, dataDir, name);
    const files = serverFiles(settings, index, [
      `dataDir=./${dataDir}`,
      `clientPort=${port}`,
      `clientPortAddress=${LOOPBACK}`,
      ...(securePort ? [`secureClientPort=${securePort}`, `secureClientPortAddress=${LOOPBACK}`] : []),
      ...(settings.servers > 1 ? network.config(index) : []),
    ]);
    await mkdir(file('.'));
    for (const [name, text] of Object.entries(files)) await writeFile(file(name), text);
    const args = javaArguments(settings, installation.classPath.join(delimiter), `./${dataDir}`);

    let jvm: Supervised | undefined;
    let failure: string | undefined;
    return {
      port,
      securePort,
      dataDir,
      start() {
        failure = undefined;
        jvm = supervisor.run(installation.java, args, file('server.log'));
        void jvm.ended.then((cause) => {
          failure = cause.endsWith('ENOENT') ? 'Java was not found. Install a Java runtime, or set JAVA_HOME' : cause;
        });
        return Promise.resolve();
      },
      async kill() {
        jvm?.kill();
        await jvm?.ended;
      },
      setIsolated: (isolated) => Promise.resolve(network.setIsolated(index, isolated)),
      failure: () => Promise.resolve(failure),
      log: () => readFile(file('server.log'), 'utf8').catch(() => ''),
    };
  }

  try {
    const members: Member[] = [];
    for (const [index, { client, secure }] of peers.entries()) members.push(await setUp(client, secure, index));
    return { members, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
