import type { Task } from './agenda';
import type { Quorum } from './quorum';
import type { Transaction, Tree, Trigger } from './tree';

/** The tree that one session reads: the quorum's own, or a copy of it while the session's server is behind. */
export class Replica {
  private copy?: Tree;
  private readonly backlog: { transaction: Transaction; task?: Task }[] = [];
  private lagMs = 0;

  constructor(
    private readonly quorum: Quorum,
    private readonly fire: (triggers: readonly Trigger[]) => void,
  ) {}

  get tree(): Tree {
    return this.copy ?? this.quorum.tree;
  }

  /** Applies each transaction `lagMs` late, counted from now for those that are already waiting. */
  lag(lagMs: number): void {
    if (lagMs === this.lagMs) return;
    this.lagMs = lagMs;
    if (lagMs === 0) this.catchUp();
    this.copy = lagMs === 0 ? undefined : (this.copy ?? this.quorum.tree.copy());
    for (const entry of this.backlog) {
      this.quorum.agenda.cancel(entry.task);
      entry.task = this.plan(entry.transaction);
    }
  }

  follow(transaction: Transaction, triggers: readonly Trigger[]): void {
    if (this.copy) this.backlog.push({ transaction, task: this.plan(transaction) });
    else this.fire(triggers);
  }

  catchUp(zxid = Infinity): void {
    while (this.backlog[0] && this.backlog[0].transaction.zxid <= zxid) {
      const { transaction, task } = this.backlog.shift()!;
      this.quorum.agenda.cancel(task);
      this.fire(this.tree.apply(transaction));
    }
  }

  /** Starts from the quorum's present state, as the making of a session is a write. */
  restart(): void {
    this.copy &&= this.quorum.tree.copy();
  }

  /** Drops what it has not applied, for a session that has ended. */
  abandon(): void {
    for (const { task } of this.backlog.splice(0)) this.quorum.agenda.cancel(task);
  }

  private plan({ zxid }: Transaction): Task | undefined {
    return this.lagMs === Infinity ? undefined : this.quorum.agenda.after(this.lagMs, () => this.catchUp(zxid));
  }
}
