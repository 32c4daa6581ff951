import type { QueueItem } from '@rxkeeper/queues';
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
  /** The sessions that have finished the work on it, and so may delete it. */
  readonly doneBy: Set<Peer>;
}

/** An item in a consumer's hands. */
export interface Delivery {
  /** The work is finished, and the item may be deleted. */
  done(): void;
  /** The work has stopped, and the claim may go. */
  over(): void;
}

/** Every item's way through a queue, and the rules on that way. Each value is enqueued once. */
export class QueueLedger {
  private readonly items: Stored[] = [];
  private readonly out = new Set<{ peer: Peer; item: QueueItem<string>; stored: Stored }>();
  private readonly priorities = new Map<string, number>();
  private readonly ids = new Map<string, string>();

  constructor(
    private readonly world: World,
    private readonly folder: string,
    private readonly maxAttempts = Infinity,
  ) {
    world.changes.subscribe(({ type, path, by }) => {
      const name = nameOf(path);
      if (!name.includes('queue-')) return;
      const stored = this.items.find((each) => each.name === name);
      if (path === `${folder}/${name}`) return stored ? this.remove(stored, by) : this.add(name);
      if (path !== `${folder}/claims/${name}`) return;
      stored!.claimed = true;
      stored!.claimant = type === 'create' ? by : undefined;
      const working = [...this.out].some((each) => each.stored === stored && each.peer === by);
      if (type === 'delete' && working) world.fail('work keeps its claim', `${by!.name} deleted ${path}`);
    });
    world.always(() => {
      for (const { peer, item, stored } of this.out) {
        if (!item.isValid()) continue;
        peer.checkLease();
        if (stored.claimant !== peer) world.fail('one live claim', `${item.value} of ${peer.name}`);
      }
    });
    world.eventually('every item is consumed', () => this.items.find(({ present }) => present)?.name);
  }

  get size(): number {
    return this.items.filter(({ present }) => present).length;
  }

  /**
   * For a lone consumer of a priority queue. It knows of an item that is older than its session, or than one that it
   * has asked for, and must not pass that over for a less urgent one.
   */
  expectUrgentFirst(): void {
    const { world, items } = this;
    const asked = new Set<Stored>();
    const youngest = new Map<Peer, number>();
    world.requests.subscribe(({ peer, request: { command, path } }) => {
      const index = command === 'create' ? items.findIndex(({ name }) => path.endsWith(`/claims/${name}`)) : -1;
      const stored = items[index];
      if (!stored || asked.has(stored)) return;
      asked.add(stored);
      youngest.set(peer, Math.max(index, youngest.get(peer) ?? 0));
      const known = items.filter(({ since }, at) => at < youngest.get(peer)! || since < peer.openedAt);
      const urgent = known.find((each) => !asked.has(each) && each.priority < stored.priority);
      if (urgent) world.fail('urgent items come first', `${stored.value} before ${urgent.value}`);
    });
  }

  async enqueue(value: string, priority: number, send: () => Promise<string>): Promise<void> {
    this.priorities.set(value, priority);
    const id = await send();
    this.world.count('items');
    if (!this.items.some((each) => each.value === value)) this.world.fail('no item is lost', `${value} never arrived`);
    this.identify(value, id);
  }

  /** With several consumers the order is only roughly kept, so it is checked only if `order` is given. */
  receive(peer: Peer, item: QueueItem<string>, order?: 'arrival' | 'priority'): void {
    const { world } = this;
    const stored = this.find(item.value);
    world.count('deliveries');
    world.stakes.next(peer);
    this.identify(item.value, item.id);
    if (!stored) return world.fail('an item that is gone is not delivered', `${item.value} to ${peer.name}`);
    if (stored.deliveries++ > 0) world.count('redeliveries');
    if (stored.deliveries > this.maxAttempts) world.fail('maxAttempts is kept', stored.name);
    const rival = [...this.out].find((other) => other.stored === stored && other.item.isValid());
    if (rival || stored.claimant !== peer) world.fail('one live claim', `${item.value} to ${peer.name}`);
    if (order) this.checkOrder(stored, order);
  }

  /** The work on an item begins. */
  begin(peer: Peer, item: QueueItem<string>): Delivery {
    const stored = this.items.findLast(({ value }) => value === item.value)!;
    const entry = { peer, item, stored };
    this.out.add(entry);
    return { done: () => stored.doneBy.add(peer), over: () => this.out.delete(entry) };
  }

  private find(value: string): Stored | undefined {
    return this.items.find((each) => each.present && each.value === value);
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
    if ((this.ids.get(value) ?? id) !== id) this.world.fail('an item keeps its id', value);
    this.ids.set(value, id);
  }

  private add(name: string): void {
    const value = JSON.parse(this.world.text(`${this.folder}/${name}`)!) as string;
    if (this.find(value)) this.world.fail('an item is stored twice only once it was consumed', value);
    const [priority, since] = [this.priorities.get(value)!, this.world.clock.now];
    this.items.push({ name, value, priority, since, present: true, claimed: false, deliveries: 0, doneBy: new Set() });
  }

  private remove(stored: Stored, by: Peer | undefined): void {
    const { world } = this;
    stored.present = false;
    if (by && stored.doneBy.has(by)) return world.count('acks');
    const buried = world.text(`${this.folder}/dead/${stored.name}`) === JSON.stringify(stored.value);
    if (buried && this.maxAttempts < Infinity) world.count('dead items');
    else world.fail('no item is lost', `${stored.name} was deleted by ${by?.name}`);
  }
}
