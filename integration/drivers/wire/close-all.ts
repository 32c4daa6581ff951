// Opens two sessions to each server, closes one at once and one when it has got as far as it can, and says what is left.
import { setTimeout as sleep } from 'node:timers/promises';
import { wireDriver } from '../../../packages/core/src/wire/wire-driver';
import { Peer } from '../contract/peer';

async function main(servers: string[]): Promise<void> {
  const options = { auth: [{ scheme: 'digest', credential: 'ann:secret' }], sessionTimeoutMs: 600_000 };
  const early = servers.map((server) => new Peer(wireDriver, server, options).close());
  const peers = servers.map((server) => new Peer(wireDriver, server, options));
  await Promise.all(peers.slice(-2).map((peer) => peer.heard('connected')));
  const closed = await Promise.all([...early, ...peers.map((peer) => peer.close())]);
  // A socket that was destroyed is let go of at the end of the turn.
  await sleep(1);
  await new Promise(setImmediate);
  const left = process.getActiveResourcesInfo().filter((kind) => /TCP|Timeout/.test(kind));
  console.log(JSON.stringify({ closed: closed.length, left }));
}

void main(process.argv.slice(2));
