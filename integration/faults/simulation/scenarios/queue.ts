import {
  enqueue,
  priorityQueueItems,
  processItems,
  type QueueItem,
  queueItems,
  watchQueueSize,
} from '@rxkeeper/queues';
import { filter, race, switchMap, take, type Observable, type ObservableInput, type OperatorFunction, tap } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { Scenario } from '../harness/run-seed';
import { TIMEOUT_MS, type World } from '../harness/world';
import { converging } from './history';
import { QueueLedger } from './queue-ledger';

const PATH = '/queues/mail';
const HANDLER_FAILED = new Error('The handler has failed.');

export const queueScenario = consumedBy('arrival');
export const priorityQueueScenario = consumedBy('priority');

function consumedBy(order: 'arrival' | 'priority'): Scenario {
  return {
    expects: {
      items: 300,
      acks: 300,
      redeliveries: 50,
      'dead items': 3,
      'orders checked': 50,
      'lost deletes': 10,
      'nodes expired': 10,
    },
    setUp(world, cast) {
      const { dice } = world;
      const maxAttempts = dice.chance(0.35) ? dice.between(1, 2) : undefined;
      const ledger = new QueueLedger(world, PATH, maxAttempts);
      const consumers = cast.hosts('consumer', dice.between(1, 3));

      for (const host of [cast.host('producer'), dice.pick(consumers)]) {
        cast.repeat(host, dice.between(1, 2), (peer) => {
          const add = (): Promise<void> => {
            const value = world.unique('item');
            const priority = dice.pick([10, 50, 50, 90]);
            return ledger.enqueue(value, priority, () =>
              peer.call(value, () => enqueue(peer.session, PATH, value, { priority })),
            );
          };
          return Promise.all(Array.from({ length: dice.between(1, 3) }, add));
        });
      }
      // The faults go on while there is something to consume.
      cast.awaits(() => ledger.size > 0);
      if (dice.chance(0.2)) {
        cast.keep(dice.pick(consumers), (peer) =>
          converging(world, peer, 'watchQueueSize', watchQueueSize(peer.session, PATH), () => ledger.size),
        );
      }

      const items = order === 'arrival' ? queueItems : priorityQueueItems;
      const checkedOrder = consumers.length === 1 ? order : undefined;
      if (checkedOrder === 'priority') ledger.expectUrgentFirst();
      if (!checkedOrder && dice.chance(0.5)) loseContestedClaims(world);
      for (const host of dice.chance(0.2) && !checkedOrder ? [...consumers, consumers[0]!] : consumers) {
        cast.keep(host, (peer): Observable<unknown> => {
          const item$ = items<string>(peer.session, PATH, { prefetch: dice.pick([1, 1, 3]), maxAttempts });
          return peer.observe(world.unique('consumer'), item$).pipe(
            tap((item) => ledger.receive(peer, item, checkedOrder)),
            dice.pick([byHand, byHandler])(world, ledger, peer),
          );
        });
      }
    },
  };
}

/** A consumer then cannot tell whether it won, and the winner may finish while it finds out. */
function loseContestedClaims(world: World): void {
  const first = new Map<string, Peer>();
  let lossesLeft = 3;
  world.requests.subscribe(({ peer, request: { command, path } }) => {
    if (command !== 'create' || !path.startsWith(`${PATH}/claims/`) || world.phase !== 'storm') return;
    if (!first.has(path)) first.set(path, peer);
    if (first.get(path) === peer || !world.dice.chance(0.5) || lossesLeft-- <= 0) return;
    world.note(peer.name, 'FAULT lose request');
    world.ensemble.loseNextRequest(peer.session, command, { path });
  });
}

/** Acks or releases at once or after a while, also after an unsubscription. */
function byHand(world: World, ledger: QueueLedger, peer: Peer): OperatorFunction<QueueItem<string>, unknown> {
  return tap((item) => {
    const delivery = ledger.begin(peer, item);
    const settle = (): void => {
      const acks = world.dice.chance(0.75);
      if (acks) delivery.done();
      delivery.over();
      peer
        .call(`${acks ? 'ack' : 'release'} of ${item.value}`, acks ? item.ack : item.release)
        .catch((error: unknown) => peer.excuse(error));
    };
    if (world.dice.chance(0.2)) return settle();
    // The worst moment is while a rival finds out what became of its own claim.
    const rival$ = world.requests.pipe(
      filter(
        ({ peer: other, request }) => other !== peer && request.command === 'sync' && request.path.includes(item.id),
      ),
      switchMap(() => world.pause(world.dice.between(0, world.latencyMs))),
    );
    race(rival$, world.pause()).pipe(take(1)).subscribe(settle);
  });
}

function byHandler(world: World, ledger: QueueLedger, peer: Peer): OperatorFunction<QueueItem<string>, unknown> {
  const { dice } = world;
  const handle = (_: string, item: QueueItem<string>): ObservableInput<unknown> => {
    const { done, over } = ledger.begin(peer, item);
    const conclude = (): void => {
      over();
      if (dice.chance(0.2)) throw HANDLER_FAILED;
      done();
    };
    if (dice.chance(0.5)) return world.sleep(Math.min(world.duration(), TIMEOUT_MS)).then(conclude);
    return world.pause().pipe(tap({ next: conclude, unsubscribe: over }));
  };
  const onError = (error: unknown): unknown => error === HANDLER_FAILED || peer.excuse(error);
  return processItems(handle, { onError, retryDelayMs: world.duration() });
}
