import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import type { Driver, DriverConnection, DriverReply, DriverRequest } from '../driver';
import { isolated } from '../report';
import type { Failure } from '../server-codes';
import { commandCall } from './commands';
import { Connection } from './connection';
import { checkTls } from './dial';
import { multiCall, multiReadCall } from './multi';
import { removeWatchCall } from './watches';
import type { Answer, Call } from './wire';

/** The default driver. It speaks ZooKeeper's protocol itself, on `node:net` and `node:tls`, to servers from 3.5.3 on. */
export const wireDriver: Driver = {
  secures: ['tls', 'sasl', 'acl'],
  open(options, listener) {
    if (options.tls) checkTls(options.tls);
    return seamOf(new Connection(options, listener));
  },
};

/** The connection holds the secrets. It stays in this closure, where `util.inspect` cannot reach. */
function seamOf(connection: Connection): DriverConnection {
  const { watches } = connection;

  function send<A extends Answer>(call: Call<A>, reply: (answer: A | Failure) => void): void {
    if (connection.state === 'ready') connection.wire?.send(call, reply);
    else setImmediate(() => reply({ error: 'CONNECTION_LOSS' }));
  }
  const multiRead: DriverConnection['multiRead'] = (paths, reply) => send(multiReadCall(paths), reply);

  return {
    send(typedRequest, typedReply) {
      const [request, reply] = [typedRequest as DriverRequest, typedReply as DriverReply];
      if (!('watch' in request && request.watch)) return send(commandCall(request), reply);
      send(commandCall(request), (answer) => {
        watches.arm(request, answer.error);
        reply(answer);
      });
    },

    multi: (operations, reply) => send(multiCall(operations), reply),

    get multiRead() {
      return connection.hasMultiRead ? multiRead : undefined;
    },

    unwatch(kind, path, throttled) {
      const { state, wire } = connection;
      if (state !== 'ready') watches.disarm(kind, path);
      if (state !== 'ready' && state !== 'restoring') return;
      wire?.send(removeWatchCall(kind, path), ({ error }) => {
        // Only now: the replies to earlier reads, which arm the watch, have come, and those to later ones have not.
        watches.disarm(kind, path);
        if (error === 'THROTTLED') throttled();
      });
    },

    // All the frames of a chunk are delivered in one go.
    afterReceived: (done) => void Promise.resolve().then(() => isolated(done)),
    close: (done) => connection.close(done),
    now: () => performance.now(),
    lastStall: () => connection.lastStall(),
  };
}
