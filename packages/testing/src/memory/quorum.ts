import type { Stat } from '@rxkeeper/core';
import { asyncScheduler } from 'rxjs';
import type { Agenda, Task } from './agenda';
import type { Chance } from './chance';
import { Quotas } from './quotas';
import { parentOf, statOf, Tree, type Change, type Transaction, type Trigger } from './tree';

/** Hears of each transaction, with what it triggered in the quorum's tree. */
export type Follower = (transaction: Transaction, triggers: readonly Trigger[]) => void;

/** The agreed state: it orders all writes, and removes the nodes whose lifetime is over. */
export class Quorum {
  readonly tree = Tree.initial();
  readonly quotas = new Quotas(this.tree);
  private readonly followers = new Map<string, Follower>();
  private readonly removals = new Map<string, Task>();
  private sessionCount = 0;

  constructor(
    readonly agenda: Agenda,
    readonly chance: Chance,
    private readonly containerCheckIntervalMs: number,
  ) {}

  newSessionId(): string {
    return `1${(++this.sessionCount).toString(16).padStart(14, '0')}`;
  }

  /** Gives each node's stat after its change. A failed write commits no changes, and takes a zxid all the same. */
  commit(changes: readonly Change[] = []): (Stat | undefined)[] {
    const stats: (Stat | undefined)[] = [];
    const transaction = { zxid: this.tree.zxid + 1, time: asyncScheduler.now(), changes };
    const triggers = this.tree.apply(transaction, (node) => stats.push(node && statOf(node)));
    for (const follow of this.followers.values()) follow(transaction, triggers);
    for (const { type, path } of changes) {
      if (type !== 'setAcl') this.planRemoval(path);
      if (type === 'create' || type === 'delete') this.planRemoval(parentOf(path));
    }
    return stats;
  }

  openSession(id: string, follower: Follower): void {
    this.followers.set(id, follower);
    this.commit();
    if (this.followers.size > 1) return;
    for (const [path, task] of this.removals) {
      this.agenda.cancel(task);
      this.removals.set(path, this.agenda.at(task.due, task.run));
    }
  }

  closeSession(id: string): void {
    this.followers.delete(id);
    const owned: Change[] = [];
    for (const [path, node] of this.tree.nodes) if (node.lifetime.owner === id) owned.push({ type: 'delete', path });
    this.commit(this.chance.shuffle(owned));
    for (const task of this.removals.values()) this.shelveIfUnobserved(task);
  }

  /** Also those that never had a child, which a server removes only if it is told to. */
  removeEmptyContainers(): void {
    // A child comes after its parent in the map, so this empties and removes nested containers in one pass.
    for (const [path, node] of [...this.tree.nodes].reverse()) {
      if (node.lifetime.container && node.children.size === 0) this.commit([{ type: 'delete', path }]);
    }
  }

  private planRemoval(path: string): void {
    this.agenda.cancel(this.removals.get(path));
    this.removals.delete(path);
    const delayMs = this.timeLeft(path);
    if (delayMs === Infinity) return;
    const task = this.agenda.after(delayMs, () => this.commit([{ type: 'delete', path }]));
    this.removals.set(path, task);
    this.shelveIfUnobserved(task);
  }

  private timeLeft(path: string): number {
    const node = this.tree.nodes.get(path);
    if (!node || node.children.size > 0) return Infinity;
    const { container, ttlMs } = node.lifetime;
    if (ttlMs !== undefined) return node.mtime + ttlMs - asyncScheduler.now();
    if (!container || node.sequence <= 0 || this.containerCheckIntervalMs === Infinity) return Infinity;
    return this.chance.upTo(this.containerCheckIntervalMs, this.containerCheckIntervalMs);
  }

  /** A node with a day to live must not keep the process alive. The next session takes the removal up again. */
  private shelveIfUnobserved(task: Task): void {
    if (this.followers.size === 0 && task.due > this.agenda.now()) this.agenda.cancel(task);
  }
}
