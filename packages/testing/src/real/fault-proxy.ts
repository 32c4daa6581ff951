import { types } from 'node:util';
import { ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, type Command } from '@rxkeeper/core/toolkit';
import { z } from 'zod';
import { COMMANDS, partHit } from '../aim';
import { checkArgument } from './arguments';
import { answers, filterFrames, readRequest } from './frames';
import { LOOPBACK } from './ports';
import { Relay, type Route, type Tap } from './relay';

/** A network between clients and ZooKeeper that fails on demand. Each fault applies to all its connections. */
export interface FaultProxy extends AsyncDisposable {
  /** For the clients that are to suffer the faults. It keeps the target's chroot. */
  readonly connectString: string;
  /** Drops the present connections. Clients may reconnect at once. */
  drop(): void;
  /** Drops the present connections, and each new one, until `heal`. */
  cut(): void;
  /** Passes nothing and closes nothing until `heal`, which delivers what was held back. */
  blackHole(): void;
  /** Adds `ms` to each direction from now on, so twice that to a round trip. Order is kept. */
  delay(ms: number): void;
  /** Ends a cut, a black hole and a delay. */
  heal(): void;
  /**
   * Lets the next matching request take effect, then drops its connection in place of the reply.
   * Resolves once that has happened, and rejects if the proxy is stopped first. It need not be awaited.
   */
  loseNextReply(command?: ProxyCommand, options?: LossOptions): Promise<void>;
  /** As `loseNextReply`, but the connection drops before the request reaches the server. */
  loseNextRequest(command?: ProxyCommand, options?: LossOptions): Promise<void>;
  /** Closes all connections and ports. May be called twice. */
  stop(): Promise<void>;
}

/** What a loss can be aimed at. A plain command also finds a `multi` or `multiRead` that holds it. */
export type ProxyCommand = Command | 'multi' | 'check' | 'multiRead' | 'unwatch';

/** Which request is lost, and what follows. */
export interface LossOptions {
  /** A string matches that path and all below it. Paths are the server's, chroot included. */
  path?: string | RegExp;
  /** Whether the proxy is then cut until `heal`. By default the client may reconnect at once. */
  cut?: boolean;
}

interface Loss extends LossOptions {
  readonly of: 'request' | 'reply';
  readonly command?: ProxyCommand;
  readonly happened: () => void;
  readonly abandoned: () => void;
}

const lossOptions = z.strictObject({
  path: z
    .custom<string | RegExp>(
      (path) => (typeof path === 'string' ? path.startsWith('/') : types.isRegExp(path)),
      'expected a path that starts with "/", or a RegExp',
    )
    .optional(),
  cut: z.boolean().optional(),
});

/**
 * Starts a {@link FaultProxy} in front of the connect string `target`, with one loopback port for each of its servers.
 * It runs on this process's event loop.
 *
 * @example
 * const proxy = await startFaultProxy(zookeeper.connectString);
 * const session = connect({ servers: proxy.connectString });
 * void proxy.loseNextReply('create', { path: '/job' });
 */
export async function startFaultProxy(target: string): Promise<FaultProxy> {
  const { servers, chroot } = readTarget(target);
  const losses: Loss[] = [];
  let stopped = false;

  const tap = (drop: () => void): Tap => {
    let doomed: { xid: number; loss: Loss } | undefined;
    return {
      toServer: filterFrames((frame) => {
        const request = doomed || losses.length === 0 ? undefined : readRequest(frame);
        const loss = request && losses.find((it) => partHit(it, request.command, request.parts) >= 0);
        if (!loss) return true;
        losses.splice(losses.indexOf(loss), 1);
        doomed = { xid: request.xid, loss };
        if (loss.of === 'request') drop();
        return loss.of === 'reply';
      }),
      toClient: filterFrames((frame) => {
        const lost = doomed !== undefined && answers(frame, doomed.xid);
        if (lost) drop();
        return !lost;
      }),
      closed() {
        if (doomed?.loss.cut) route('cut');
        doomed?.loss.happened();
      },
    };
  };
  const relays = await Promise.all(servers.map((server) => Relay.start({ ...server, tap })));

  function route(next: Route): void {
    for (const relay of relays) relay.route = next;
  }

  function delay(ms: number): void {
    checkArgument(
      'ms',
      z
        .number()
        .min(0)
        .max(2 ** 31 - 1),
      ms,
    );
    for (const relay of relays) relay.delayMs = ms;
  }

  function lose(of: Loss['of'], command?: ProxyCommand, options: LossOptions = {}): Promise<void> {
    const outcome = new Promise<void>((happened, reject) => {
      checkArgument('command', z.enum(COMMANDS).optional(), command);
      checkOptions(`a lost ${of}`, lossOptions, options);
      const abandoned = (): void => {
        // Only a caller who waits for the loss is to hear that it never came.
        queueMicrotask(() => void outcome.catch(() => {}));
        reject(new Error(`The fault proxy was stopped before it saw a matching ${command ?? 'request'}.`));
      };
      if (stopped) abandoned();
      else losses.push({ ...options, of, command, happened, abandoned });
    });
    return outcome;
  }

  async function stop(): Promise<void> {
    stopped = true;
    for (const loss of losses.splice(0)) loss.abandoned();
    await Promise.all(relays.map((relay) => relay.stop()));
  }

  return {
    connectString: relays.map((relay) => `${LOOPBACK}:${relay.port}`).join(',') + chroot,
    drop: () => relays.forEach((relay) => relay.drop()),
    cut: () => route('cut'),
    blackHole: () => route('black-hole'),
    delay,
    heal() {
      delay(0);
      route('open');
    },
    loseNextReply: (command, options) => lose('reply', command, options),
    loseNextRequest: (command, options) => lose('request', command, options),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

function readTarget(target: string): { servers: { host: string; port: number }[]; chroot: string } {
  const [, list = '', chroot = ''] = /^([^/]*)(.*)$/s.exec(checkArgument('target', z.string(), target)) ?? [];
  const servers = list.split(',').map((server) => {
    const [, bracketed, name, digits = '2181'] =
      /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(server.trim()) ?? [];
    const [host, port] = [bracketed ?? name, Number(digits)];
    if (host !== undefined && port >= 1 && port <= 65_535) return { host, port };
    throw new ZooKeeperError(
      'INVALID_ARGUMENT',
      `Invalid target ${JSON.stringify(target)}: expected a connect string such as "127.0.0.1:2181".`,
    );
  });
  return { servers, chroot };
}
