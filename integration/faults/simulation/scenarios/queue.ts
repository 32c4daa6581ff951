import {
  enqueue,
  enqueueAll,
  priorityQueueItems,
  processItems,
  type QueueItem,
  queueItems,
  redrive,
  watchQueueSize,
} from '@rxkeeper/queues';
import {
  filter,
  race,
  Subject,
  switchMap,
  take,
  takeUntil,
  type Observable,
  type ObservableInput,
  type OperatorFunction,
  tap,
} from 'rxjs';
import { partsOf } from '../../../../packages/testing/src/memory/requests';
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
      'redriven items': 1,
      'delayed items': 30,
      'back-offs': 5,
      'orders checked': 30,
      'lost deletes': 10,
      'nodes expired': 10,
    },
    setUp(world, cast) {
      const { dice } = world;
      const maxAttempts = dice.chance(0.35) ? dice.between(1, 2) : undefined;
      // Whether items also leave the queue and join it again, which changes their order.
      const moves = dice.chance(0.5);
      const backoff =
        moves && dice.chance(0.7) ? { delayMs: Math.min(world.duration(), 500), maxDelayMs: 2000 } : undefined;
      const ledger = new QueueLedger(world, PATH, maxAttempts, backoff?.delayMs);
      const consumers = cast.hosts('consumer', dice.between(1, 4));

      for (const host of [cast.host('producer'), dice.pick(consumers)]) {
        cast.repeat(host, dice.between(1, 2), (peer) => {
          const add = (): Promise<void> => {
            const values = Array.from({ length: dice.pick([1, 1, 1, 3]) }, () => world.unique('item'));
            const delayMs = moves && dice.chance(0.4) ? world.duration() : undefined;
            const options = { priority: dice.pick([10, 50, 50, 90]), delayMs };
            const send = async (): Promise<string[]> =>
              values.length > 1
                ? enqueueAll(peer.session, PATH, values, options)
                : [await enqueue(peer.session, PATH, values[0], options)];
            return ledger.enqueue(values, options, () => peer.call(values.join(), send));
          };
          return Promise.all(Array.from({ length: dice.between(1, 2) }, add));
        });
      }
      if (moves && maxAttempts) {
        for (const host of cast.hosts('operator', dice.between(1, 2))) {
          cast.repeat(host, 4, (peer) => peer.call('redrive', () => redrive(peer.session, PATH)));
        }
      }
      // The faults go on while there is something to consume.
      cast.awaits(() => ledger.size > 0);
      if (dice.chance(0.2)) {
        cast.keep(dice.pick(consumers), (peer) =>
          converging(world, peer, 'watchQueueSize', watchQueueSize(peer.session, PATH), () => ledger.size),
        );
      }

      const items = order === 'arrival' ? queueItems : priorityQueueItems;
      const checkedOrder = consumers.length === 1 && !moves ? order : undefined;
      if (checkedOrder === 'priority') ledger.expectUrgentFirst();
      if (!checkedOrder && dice.chance(0.5)) loseContestedClaims(world);
      for (const host of dice.chance(0.2) && !checkedOrder ? [...consumers, consumers[0]!] : consumers) {
        cast.keep(host, (peer): Observable<unknown> => {
          // A consumer leaves an item alone once the server has refused to move it, until it is subscribed again.
          const refused = new Subject<void>();
          const onInvalid = (error: unknown): void => (peer.excuse(error), refused.next());
          const options = { prefetch: dice.pick([1, 1, 3]), rideOutDisconnects: dice.chance(0.3), onInvalid };
          const item$ = items<string>(peer.session, PATH, { ...options, maxAttempts, backoff });
          return peer.observe(world.unique('consumer'), item$).pipe(
            tap((item) => ledger.receive(peer, item, checkedOrder)),
            dice.pick([byHand, byHandler])(world, ledger, peer),
            takeUntil(refused),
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
  world.requests.subscribe(({ peer, request }) => {
    const claim = partsOf(request).find(
      ({ command, path }) => command === 'create' && /claims\/[^/]+queue-/.test(path),
    );
    if (!claim || world.phase !== 'storm') return;
    const { command, path } = claim;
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
      const failure = world.dice.chance(0.5) ? { error: HANDLER_FAILED } : undefined;
      if (acks) delivery.done();
      else if (failure) delivery.failed();
      delivery.over();
      peer
        .call(`${acks ? 'ack' : 'release'} of ${item.value}`, acks ? item.ack : () => item.release(failure))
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
    const { done, failed, over } = ledger.begin(peer, item);
    const conclude = (): void => {
      over();
      if (!dice.chance(0.2)) return done();
      failed();
      throw HANDLER_FAILED;
    };
    if (dice.chance(0.5)) return world.sleep(Math.min(world.duration(), TIMEOUT_MS)).then(conclude);
    return world.pause().pipe(tap({ next: conclude, unsubscribe: over }));
  };
  const onError = (error: unknown): unknown => error === HANDLER_FAILED || peer.excuse(error);
  return processItems(handle, { onError, retryDelayMs: world.duration() });
}
