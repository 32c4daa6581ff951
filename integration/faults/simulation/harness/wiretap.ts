import type { Driver, DriverRequest } from '@rxkeeper/core/toolkit';
import { isWrite } from '../../../../packages/testing/src/memory/commands';
import type { Connection } from '../../../../packages/testing/src/memory/connection';
import type { Quorum } from '../../../../packages/testing/src/memory/quorum';
import type { Peer } from './peer';
import type { Change, World } from './world';

/** A run's quorum, and whose request it is serving. */
interface Tap {
  readonly quorum: Quorum;
  peer?: Peer;
}

const taps = new WeakMap<World, Tap>();

/** Whether no message is on its way, and the ensemble waits for no timeout. */
export function isQuiet(world: World): boolean {
  return taps.get(world)?.quorum.agenda.idle ?? true;
}

function isHeartbeat(request: DriverRequest): boolean {
  return request.command === 'set' && request.version === -2;
}

export function isChange(request: DriverRequest): boolean {
  return isWrite(request) && !isHeartbeat(request);
}

/** The ensemble's driver, telling the world of each request of `peer` and of each change that it makes. */
export function tappedDriver(world: World, peer: Peer): Driver {
  return {
    open(options, listener) {
      const connection = world.ensemble.options.driver!.open(options, {
        ...listener,
        watchFired(type, path) {
          world.note(peer.name, `  event ${type}`, path);
          listener.watchFired(type, path);
        },
      }) as Connection;
      tapClient(world, peer, connection);
      tapServer(world, peer, connection);
      return connection;
    },
  };
}

function tapClient(world: World, peer: Peer, connection: Connection): void {
  const send = connection.send.bind(connection);
  connection.send = (typed, reply) => {
    const request = typed as DriverRequest;
    const changes = isChange(request);
    const line = world.trace ? describe(request) : '';
    if (world.trace) world.note(peer.name, `  -> ${line}`);
    world.count('requests');
    if (changes) peer.changesInFlight++;
    world.requests.next({ peer, request });
    const sentAt = world.clock.now;
    send(typed, (answer) => {
      if (isWrite(request) && answer.error !== 'CONNECTION_LOSS') peer.provenAt = sentAt;
      if (changes) peer.changesInFlight--;
      if (changes && answer.error === 'CONNECTION_LOSS') world.count(`lost ${request.command}s`);
      if (world.trace) world.note(peer.name, `  <- ${line}:`, answer.error ?? answer.result);
      reply(answer);
    });
  };
}

function tapServer(world: World, peer: Peer, { server, quorum }: Connection): void {
  const current = taps.get(world) ?? tapQuorum(world, quorum);
  const attributed =
    <A extends unknown[], R>(serve: (...args: A) => R) =>
    (...args: A): R => {
      current.peer = peer;
      const result = serve(...args);
      current.peer = undefined;
      return result;
    };
  server.answer = attributed(server.answer.bind(server));
  server.applyUnanswered = attributed(server.applyUnanswered.bind(server));
}

/** One step can hold several transactions, and a lagging server shows the states between them. */
function tapQuorum(world: World, quorum: Quorum): Tap {
  const current: Tap = { quorum };
  const commit = quorum.commit.bind(quorum);
  quorum.commit = (...changes) => {
    const owners = changes.map(({ path }) => quorum.tree.nodes.get(path)?.lifetime.owner);
    commit(...changes);
    changes.forEach(({ type, path }, index) => {
      const by = current.peer;
      world.note('quorum', `${type} ${path} by ${by?.name ?? 'the server'}`);
      if (!by && owners[index] !== undefined) world.count('nodes expired');
      world.changes.next({ type, path, by, owner: owners[index] } as Change);
    });
  };
  taps.set(world, current);
  return current;
}

function describe(request: DriverRequest): string {
  if (isHeartbeat(request)) return 'heartbeat';
  const data = 'data' in request && request.data.length > 0 ? ` ${request.data.toString()}` : '';
  const version = 'version' in request && request.version >= 0 ? ` v${request.version}` : '';
  return `${request.command} ${request.path}${data}${version}${'watch' in request && request.watch ? ' +watch' : ''}`;
}
