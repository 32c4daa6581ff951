import { type Client, connect, type Session, type SessionOptions } from '@rxkeeper/core';
import { connectionOf, type Driver, sessionsOf } from '@rxkeeper/core/toolkit';
import { skip } from 'rxjs';
import { Agenda } from './agenda';
import {
  checkDuration,
  checkDurationOrForEver,
  checkInt32,
  checkLoss,
  checkOptions,
  checkPath,
  checkQuota,
  checkRefusal,
  demand,
  invalid,
} from './arguments';
import { Chance } from './chance';
import { Connection, NO_FAULTS, type Faults } from './connection';
import type { EnsembleOptions, EnsembleRequest, MemoryEnsemble } from './memory-ensemble';
import { outline } from './outline';
import { Quorum } from './quorum';
import { isPlain, partsOf, snapshot } from './requests';
import type { Loss } from './traps';
import { parentOf, statOf } from './tree';

type Target = Session | Client;

/**
 * Makes a ZooKeeper ensemble in memory, on which the real sessions and recipes run. It takes its time from RxJS's
 * `asyncScheduler`, so it works in `TestScheduler.run`, under fake timers and in real time.
 *
 * @example
 * const ensemble = createEnsemble();
 * const session = ensemble.connect();
 * ensemble.loseNextReply(session, 'create');
 */
export function createEnsemble(options: EnsembleOptions = {}): MemoryEnsemble {
  checkOptions(options);
  const { latencyMs = 0, seed, heartbeat = false, containerCheckIntervalMs = 0, recordRequests = true } = options;
  const { basicDriver = false, maxRequestBytes = Infinity, eagerAclCheck = false } = options;
  const settings = { latencyMs, heartbeat, recordRequests, basicDriver, maxRequestBytes, eagerAclCheck };
  const agenda = new Agenda();
  const quorum = new Quorum(agenda, new Chance(seed), containerCheckIntervalMs);
  const driver: Driver = {
    ...(!basicDriver && { secures: ['tls', 'sasl', 'acl'] }),
    open: (session, listener) => new Connection(quorum, settings, session, listener),
  };
  // No resolver answers for `.invalid`, so this name reaches nothing if it is ever used without the driver.
  const sessionOptions: SessionOptions = Object.freeze({ servers: 'in-memory.invalid', driver });

  const lastingFaults = new WeakMap<Target, Partial<Faults>>();

  const find = (target: Target): Connection => {
    let session = target as Session;
    sessionsOf(target)
      ?.subscribe((latest) => (session = latest))
      .unsubscribe();
    const connection = typeof session === 'object' && session !== null ? connectionOf(session) : undefined;
    if (connection instanceof Connection && connection.quorum === quorum) return connection;
    throw invalid('session is not a session of this ensemble. Open it with ensemble.connect() or ensemble.options.');
  };
  const act = (session: Target, action: (connection: Connection) => void): void => {
    const connection = find(session);
    agenda.promptly(() => action(connection));
  };
  const change = (target: Target, faults: Partial<Faults>): void => {
    act(target, (connection) => connection.change(faults));
    const session$ = sessionsOf(target);
    if (!session$) return;
    const earlier = lastingFaults.get(target);
    lastingFaults.set(target, { ...earlier, ...faults });
    if (!earlier) session$.pipe(skip(1)).subscribe((next) => change(next, { ...lastingFaults.get(target) }));
  };
  const loseNext =
    (of: Loss['of']): MemoryEnsemble['loseNextReply'] =>
    (session, command, options = {}) => {
      checkLoss(command, options);
      const loss = { ...options, of, command };
      act(session, ({ losses }) => losses.add(loss));
    };
  const disconnect = (session: Target): void => change(session, { disconnected: true });
  const sent = (session: Target): EnsembleRequest[] => {
    if (!recordRequests) throw invalid('There is no record of requests to show. Leave out the option recordRequests.');
    return find(session).sent.map(snapshot);
  };

  return {
    options: sessionOptions,
    connect(overrides = {}) {
      demand(typeof overrides === 'object' && overrides !== null, 'options', 'an object', overrides);
      if (overrides.driver !== undefined && overrides.driver !== driver) {
        throw invalid('ensemble.connect() takes no other driver. Call connect() with it instead.');
      }
      return connect({ ...overrides, servers: overrides.servers ?? sessionOptions.servers, driver });
    },

    disconnect,
    cut: disconnect,
    reconnect: (session) => change(session, { disconnected: false, blackHoled: false, isolated: false }),
    drop: (session) => act(session, (connection) => connection.drop()),
    expire: (session) => act(session, (connection) => connection.end('SESSION_EXPIRED')),
    loseNextReply: loseNext('reply'),
    loseNextRequest: loseNext('request'),
    refuseNext(session, code, command, options = {}) {
      checkRefusal(code, command, options);
      const refusal = { ...options, code, command };
      act(session, ({ refusals }) => refusals.add(refusal));
    },
    blackHole: (session) => change(session, { blackHoled: true }),
    isolate: (session) => change(session, { isolated: true }),
    lag(session, ms = Infinity) {
      checkDurationOrForEver('ms', ms);
      change(session, { lagMs: ms });
    },
    delay(session, ms) {
      checkDuration('ms', ms);
      change(session, { delayMs: ms });
    },
    heal(session) {
      act(session, ({ losses, refusals }) => {
        losses.clear();
        refusals.clear();
      });
      change(session, NO_FAULTS);
    },

    setSequence(path, next) {
      checkPath(path);
      checkInt32('next', next);
      const missing: string[] = [];
      let nearest = path;
      for (; !quorum.tree.nodes.has(nearest); nearest = parentOf(nearest)) missing.unshift(nearest);
      if (quorum.tree.nodes.get(nearest)?.lifetime.owner !== undefined) {
        throw invalid(`path must be able to have children, but ${nearest} is ephemeral.`);
      }
      for (const each of missing) quorum.commit([{ type: 'create', path: each, data: Buffer.alloc(0), lifetime: {} }]);
      quorum.commit([{ type: 'setSequence', path, sequence: next }]);
    },
    setVersion(path, version) {
      checkPath(path);
      checkInt32('version', version);
      demand(quorum.tree.nodes.has(path), 'path', 'a node that exists', path);
      quorum.commit([{ type: 'setVersion', path, version }]);
    },
    setQuota(path, quota) {
      checkQuota(path, quota);
      if (quota.count === undefined && quota.bytes === undefined) quorum.quotas.limits.delete(path);
      else quorum.quotas.limits.set(path, { ...quota });
    },
    removeEmptyContainers: () => quorum.removeEmptyContainers(),

    tree(path = '/') {
      checkPath(path);
      return outline(quorum.tree, path);
    },
    node(path) {
      const node = quorum.tree.nodes.get(path);
      if (node) return { data: Buffer.from(node.data), stat: statOf(node), children: [...node.children].sort() };
      checkPath(path);
      return undefined;
    },
    sent,
    requests: (session) => sent(session).flatMap(partsOf).filter(isPlain),
    watches(session) {
      const { data = [], missing = [], children = [] } = find(session).server.watches ?? {};
      return [
        ...[...data, ...missing].sort().map((path) => ({ kind: 'data' as const, path })),
        ...[...children].sort().map((path) => ({ kind: 'children' as const, path })),
      ];
    },
    afterStep(hook) {
      demand(typeof hook === 'function', 'hook', 'a function', hook);
      return agenda.afterStep(hook);
    },
  };
}
