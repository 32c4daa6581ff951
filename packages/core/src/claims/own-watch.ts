import { ReplaySubject, Subscription } from 'rxjs';
import type { NodeData } from '../node';
import { untilChanged } from '../watches/until-changed';
import type { Owned } from './owned-node';

/** A contender's watch on its own node, from its wait through its hold, which knows when its silence means something. */
export class OwnWatch {
  /** The node's latest data, and each change. Errors with `LEASE_LOST` if someone else deletes it. */
  readonly data$ = new ReplaySubject<NodeData>(1);
  /** The read that is answered, and after a reconnection for a moment the one that replaces it. */
  private readonly rounds = new Subscription();
  private answered: Subscription | undefined;
  private reading = false;
  /** The connection on which the last read was answered, until an event uses up its watch. */
  private armedOn: number | undefined;

  constructor(private readonly node: Owned) {
    node.removed$.subscribe(() => this.rounds.unsubscribe());
  }

  /**
   * Whether the node's deletion would have been heard ahead of any later change. A watch that was restored on a new
   * connection does not count: missed events are replayed in any order, and the restoring can be throttled.
   */
  get isArmed(): boolean {
    return this.armedOn === this.node.link.epoch;
  }

  /** Reads the node with a watch, unless it is armed or about to be. */
  arm(): void {
    const { node } = this;
    if (this.isArmed || this.reading || node.givenUp || node.lost) return;
    this.reading = true;
    const round = new Subscription();
    this.rounds.add(round);
    round.add(
      untilChanged(node.link, 'get', node.path).subscribe({
        next: (found) => {
          if (found) this.replaceWith(round);
          this.see(found);
        },
        error: (error: unknown) => this.data$.error(error),
        complete: () => {
          this.armedOn = undefined;
          this.arm();
        },
      }),
    );
  }

  private replaceWith(round: Subscription): void {
    this.answered?.unsubscribe();
    this.answered = round;
  }

  private see(found: NodeData | undefined): void {
    const { node } = this;
    this.reading = false;
    if (node.givenUp) return;
    if (!found || !node.owns(found.stat)) return this.data$.error(node.lose());
    this.armedOn = node.link.epoch;
    node.czxid ??= found.stat.czxid;
    this.data$.next(found);
  }
}
