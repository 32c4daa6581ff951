import type { Driver, DriverConnection } from '@rxkeeper/core/toolkit';
import type { EnsembleRequest } from '@rxkeeper/testing';
import type { Connection } from '../../../../packages/testing/src/memory/connection';
import type { Quorum } from '../../../../packages/testing/src/memory/quorum';
import { isWrite, partsOf, type Answer, type Part, type Reply } from '../../../../packages/testing/src/memory/requests';
import type { Peer } from './peer';
import type { Change, World } from './world';

/** A run's quorum, and whose request it is serving. */
interface Tap {
  readonly quorum: Quorum;
  peer?: Peer;
}

const taps = new WeakMap<World, Tap>();
const connections = new WeakMap<Peer, Connection>();

/** Whether no message is on its way, and the ensemble waits for no timeout. */
export function isQuiet(world: World): boolean {
  return taps.get(world)?.quorum.agenda.idle ?? true;
}

function changes(part: Part): boolean {
  if (part.command === 'set') return part.version !== -2;
  return part.command === 'create' || part.command === 'delete' || part.command === 'setAcl';
}

/** Whether it is meant to change the tree, as a heartbeat is not. */
export function isChange(request: EnsembleRequest): boolean {
  return partsOf(request).some(changes);
}

/** The ensemble's driver, telling the world of each request of `peer` and of each change that it makes. */
export function tappedDriver(world: World, peer: Peer): Driver {
  return {
    ...world.ensemble.options.driver,
    open: (options, listener) =>
      world.clock.as(undefined, () => {
        const connection = world.ensemble.options.driver!.open(options, {
          connected: heardBy(peer, listener.connected),
          disconnected: heardBy(peer, listener.disconnected),
          ended: heardBy(peer, listener.ended),
          vouched: heardBy(peer, listener.vouched),
          watchFired: heardBy(peer, (type, path) => {
            world.note(peer.name, `  event ${type}`, path);
            listener.watchFired(type, path);
          }),
        }) as Connection;
        connections.set(peer, connection);
        tapClient(world, peer, connection);
        tapServer(world, peer, connection);
        return connection;
      }),
  };
}

/** Stops the session's pings and its attempts to connect, or lets them go on. */
export function setFrozen(peer: Peer, frozen: boolean): void {
  const connection = connections.get(peer)!;
  connection.quorum.agenda.promptly(() => connection.change({ frozen }));
}

function heardBy<A extends unknown[]>({ host }: Peer, callback: (...args: A) => void): (...args: A) => void {
  return (...args) => host.deliver(() => callback(...args));
}

function tapClient(world: World, peer: Peer, connection: Connection): void {
  const { afterReceived } = connection;
  const [submit, close] = [connection.submit.bind(connection), connection.close.bind(connection)];
  const tapped: Partial<DriverConnection> = {
    lastStall: () => peer.lastStall,
    close: (done) => close(heardBy(peer, done)),
    afterReceived: afterReceived && ((done) => afterReceived(heardBy(peer, done))),
  };
  Object.assign(connection, tapped);
  connection.submit = (request, reply) => {
    const changes = isChange(request);
    const line = world.trace ? describe(request) : '';
    if (world.trace) world.note(peer.name, `  -> ${line}`);
    world.count('requests');
    if (changes) peer.changesInFlight++;
    world.clock.as(undefined, () => world.requests.next({ peer, request }));
    const sentAt = (peer.lastRequestAt = world.clock.now);
    const answered: Reply = (answer) => {
      if (isWrite(request) && passedQuorum(answer)) peer.writeAnswered(sentAt);
      if (changes) peer.changesInFlight--;
      if (answer.error === 'THROTTLED') world.count('requests throttled');
      if (changes && answer.error === 'CONNECTION_LOSS') {
        for (const command of new Set([request, ...partsOf(request)].map((it) => it.command)))
          world.count(`lost ${command}s`);
      }
      if (world.trace) world.note(peer.name, `  <- ${line}:`, answer.error ?? answer.result);
      reply(answer);
    };
    submit(request, heardBy(peer, answered));
  };
}

/** As far as a client can tell: a server may check an ACL by itself, but not in a multi. */
function passedQuorum(answer: Answer): boolean {
  return 'failed' in answer || !['CONNECTION_LOSS', 'THROTTLED', 'NO_AUTH'].includes(answer.error ?? '');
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
  // The ensemble's timer must not freeze with the process whose request happened to set it.
  const [at, cancel] = [quorum.agenda.at.bind(quorum.agenda), quorum.agenda.cancel.bind(quorum.agenda)];
  quorum.agenda.at = (time, run) => world.clock.as(undefined, () => at(time, run));
  quorum.agenda.cancel = (task) => world.clock.as(undefined, () => cancel(task));
  const promptly = quorum.agenda.promptly.bind(quorum.agenda);
  quorum.agenda.promptly = (run) => world.clock.as(undefined, () => promptly(run));
  const commit = quorum.commit.bind(quorum);
  quorum.commit = (changes = []) => {
    const owners = changes.map(({ path }) => quorum.tree.nodes.get(path)?.lifetime.owner);
    const stats = commit(changes);
    changes.forEach(({ type, path }, index) => {
      const by = current.peer;
      world.note('quorum', `${type} ${path} by ${by?.name ?? 'the server'}`);
      if (!by && owners[index] !== undefined) world.count('nodes expired');
      world.changes.next({ type, path, by, owner: owners[index] } as Change);
    });
    return stats;
  };
  taps.set(world, current);
  return current;
}

function describe(request: EnsembleRequest | Part): string {
  if (request.command === 'multi' || request.command === 'multiRead') {
    return `${request.command} [${partsOf(request).map(describe).join(', ')}]`;
  }
  const data = 'data' in request && request.data.length > 0 ? ` ${request.data.toString()}` : '';
  const version = 'version' in request && request.version !== -1 ? ` v${request.version}` : '';
  return `${request.command} ${request.path}${data}${version}${'watch' in request && request.watch ? ' +watch' : ''}`;
}
