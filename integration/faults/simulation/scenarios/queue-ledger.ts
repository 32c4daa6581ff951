import type { QueueItem } from '@rxkeeper/queues';
import { asyncScheduler } from 'rxjs';
import { partsOf } from '../../../../packages/testing/src/memory/requests';
import type { Peer } from '../harness/peer';
import { nameOf, type World } from '../harness/world';

/** A value's node in the queue. */
interface Stored {
  readonly name: string;
  readonly value: string;
  readonly priority: number;
  readonly since: number;
  present: boolean;
  claimed: boolean;
  /** Whose claim node it has now. */
  claimant?: Peer;
  deliveries: number;
  begun: number;
  /** The sessions that have finished the work on it, and so may delete it. */
  readonly doneBy: Set<Peer>;
}

/** A value, through all the nodes that it has. */
interface Job {
  readonly priority: number;
  readonly notBefore: number;
  /** The paths of its nodes: in the queue, delayed or dead. */
  readonly copies: Set<string>;
  id?: string;
  /** How often work on it began since it was enqueued or redriven. */
  begun: number;
  /** Whether it was ever acked or dead, or had two nodes at once. Only then may it be stored or counted anew. */
  tangled: boolean;
  acked?: boolean;
  failedAt?: number;
}

/** An item in a consumer's hands. */
export interface Delivery {
  /** The work is finished, and the item may be deleted. */
  done(): void;
  /** The work has failed. */
  failed(): void;
  /** The work has stopped, and the claim may go. */
  over(): void;
}

/** Every item's way through a queue, and the rules on that way. Each value is enqueued once. */
export class QueueLedger {
  private readonly items: Stored[] = [];
  private readonly out = new Set<{ peer: Peer; item: QueueItem<string>; stored: Stored }>();
  private readonly jobs = new Map<string, Job>();
  /** The value of each node, by its path. */
  private readonly values = new Map<string, string>();

  constructor(
    private readonly world: World,
    private readonly folder: string,
    private readonly maxAttempts = Infinity,
    private readonly backoffMs = 0,
  ) {
    world.changes.subscribe(({ type, path, by }) => {
      const name = nameOf(path);
      if (!name.includes('queue-')) return;
      const stored = this.items.findLast((each) => each.name === name);
      const place = path.slice(folder.length, -name.length);
      if (['/', '/dead/', '/claims/delayed/'].includes(place) && type !== 'set') {
        return type === 'create' ? this.add(path, place) : this.remove(path, place, by);
      }
      if (place !== '/claims/' || !stored) return;
      stored.claimed = true;
      stored.claimant = type === 'create' ? by : undefined;
      const working = [...this.out].some((each) => each.stored === stored && each.peer === by);
      if (type === 'delete' && working) world.fail('work keeps its claim', `${by!.name} deleted ${path}`);
    });
    world.always(() => {
      for (const { peer, item, stored } of this.out) {
        if (!item.isValid()) continue;
        peer.checkLease();
        if (stored.claimant !== peer) world.fail('one live claim', `${item.value} of ${peer.name}`);
      }
      for (const job of this.jobs.values()) job.tangled ||= job.copies.size > 1;
    });
    world.eventually('every item is consumed', () => this.living[0]);
  }

  get size(): number {
    return this.living.length;
  }

  private get living(): string[] {
    return [...this.values.keys()].filter((path) => !path.includes('/dead/'));
  }

  /**
   * For a lone consumer of a priority queue. It knows of an item that is older than its session, or than one that it
   * has asked for, and must not pass that over for a less urgent one.
   */
  expectUrgentFirst(): void {
    const { world, items } = this;
    const asked = new Set<Stored>();
    const youngest = new Map<Peer, number>();
    const ask = (peer: Peer, path: string): void => {
      const index = items.findIndex(({ name }) => path.endsWith(`/claims/${name}`));
      const stored = items[index];
      if (!stored || asked.has(stored)) return;
      asked.add(stored);
      youngest.set(peer, Math.max(index, youngest.get(peer) ?? 0));
      const known = items.filter(({ since }, at) => at < youngest.get(peer)! || since < peer.openedAt);
      const urgent = known.find((each) => !asked.has(each) && each.priority < stored.priority);
      if (urgent) world.fail('urgent items come first', `${stored.value} before ${urgent.value}`);
    };
    world.requests.subscribe(({ peer, request }) => {
      for (const { command, path } of partsOf(request)) if (command === 'create') ask(peer, path);
    });
  }

  async enqueue(
    values: readonly string[],
    { priority, delayMs = 0 }: { priority: number; delayMs?: number },
    send: () => Promise<string[]>,
  ): Promise<void> {
    const notBefore = asyncScheduler.now() + delayMs;
    for (const value of values)
      this.jobs.set(value, { priority, notBefore, copies: new Set(), begun: 0, tangled: false });
    for (const [index, id] of (await send()).entries()) {
      const value = values[index]!;
      const { copies, tangled } = this.jobs.get(value)!;
      this.world.count('items');
      if (copies.size === 0 && !tangled) this.world.fail('no item is lost', `${value} never arrived`);
      this.identify(value, id);
    }
  }

  /** With several consumers the order is only roughly kept, so it is checked only if `order` is given. */
  receive(peer: Peer, item: QueueItem<string>, order?: 'arrival' | 'priority'): void {
    const { world } = this;
    const stored = this.find(peer, item.value);
    world.count('deliveries');
    world.stakes.next(peer);
    this.identify(item.value, item.id);
    if (!stored) return world.fail('an item that is gone is not delivered', `${item.value} to ${peer.name}`);
    if (stored.deliveries++ > 0) world.count('redeliveries');
    if (asyncScheduler.now() < this.jobs.get(item.value)!.notBefore) world.fail('no item is early', stored.name);
    const rival = [...this.out].find((other) => other.stored === stored && other.item.isValid());
    if (rival || stored.claimant !== peer) world.fail('one live claim', `${item.value} to ${peer.name}`);
    if (order) this.checkOrder(stored, order);
  }

  /** The work on an item begins. */
  begin(peer: Peer, item: QueueItem<string>): Delivery {
    const [stored, job] = [this.find(peer, item.value)!, this.jobs.get(item.value)!];
    const entry = { peer, item, stored };
    const begun = job.tangled ? ++stored.begun : Math.max(++stored.begun, ++job.begun);
    if (begun > (item.attempt ?? Infinity)) this.world.fail('every attempt is counted', stored.name);
    if ((item.attempt ?? 0) > this.maxAttempts) this.world.fail('maxAttempts is kept', stored.name);
    this.out.add(entry);
    return {
      done: () => stored.doneBy.add(peer),
      failed: () => (job.failedAt ??= asyncScheduler.now()),
      over: () => this.out.delete(entry),
    };
  }

  private find(peer: Peer, value: string): Stored | undefined {
    const present = this.items.filter((each) => each.present && each.value === value);
    return present.findLast((each) => each.claimant === peer) ?? present[0];
  }

  /** A listing that shows an item shows all older ones. Those that were claimed before may come back at any time. */
  private checkOrder(stored: Stored, order: 'arrival' | 'priority'): void {
    const overtaken = this.items
      .slice(0, this.items.indexOf(stored))
      .find(
        ({ present, claimed, priority }) => present && !claimed && (order === 'arrival' || priority <= stored.priority),
      );
    this.world.count('orders checked');
    if (overtaken) this.world.fail('items come in order', `${stored.name} before ${overtaken.name}`);
  }

  private identify(value: string, id: string): void {
    const job = this.jobs.get(value)!;
    if ((job.id ??= id) !== id) this.world.fail('an item keeps its id', value);
  }

  private add(path: string, place: string): void {
    const { world } = this;
    const [name, value] = [nameOf(path), JSON.parse(world.text(path)!) as string];
    const job = this.jobs.get(value)!;
    const twin = this.items.some((each) => each.present && each.value === value);
    if (!name.includes(`-queue-${job.priority}-`)) world.fail('an item keeps its priority', name);
    if (place === '/' && twin && !job.tangled) world.fail('an item is stored twice only once it was consumed', value);
    if (place === '/dead/') {
      if (this.maxAttempts === Infinity) world.fail('only maxAttempts kills an item', name);
      world.count('dead items');
      job.tangled = true;
    }
    if (place === '/claims/delayed/') {
      const earliest = twin && job.failedAt !== undefined ? job.failedAt + this.backoffMs : job.notBefore;
      if (parseInt(name) < earliest && !job.tangled) world.fail('no item is early', name);
      world.count(twin ? 'back-offs' : 'delayed items');
      job.failedAt = undefined;
    }
    job.copies.add(path);
    this.values.set(path, value);
    if (place !== '/') return;
    const fresh = { present: true, claimed: false, deliveries: 0, begun: 0, doneBy: new Set<Peer>() };
    this.items.push({ name, value, priority: job.priority, since: world.clock.now, ...fresh });
  }

  private remove(path: string, place: string, by: Peer | undefined): void {
    const { world } = this;
    const name = nameOf(path);
    const job = this.jobs.get(this.values.get(path)!)!;
    const stored = place === '/' ? this.items.findLast((each) => each.name === name) : undefined;
    this.values.delete(path);
    job.copies.delete(path);
    if (stored) stored.present = false;
    if (place === '/dead/') world.count('redriven items');
    if (place === '/claims/delayed/' && asyncScheduler.now() < parseInt(name)) world.fail('no item is early', name);
    if (by && stored?.doneBy.has(by)) {
      job.tangled = job.acked = true;
      world.count('acks');
    }
    if (job.copies.size === 0 && !job.acked) world.fail('no item is lost', `${name} was deleted by ${by?.name}`);
  }
}
