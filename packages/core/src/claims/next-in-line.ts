import { OwnWatch } from './own-watch';
import type { Owned } from './owned-node';
import type { Contender } from './sequence';

/** A Curator writer can make a reader's node with its own number before it goes, so its going proves nothing. */
const MAY_LEAVE_A_HEIR = /__WRIT__\d{10}$/;

/**
 * What lets a waiter hold without another request. Numbers only grow, so once a listing has shown it exactly one
 * contender ahead, that one's deletion is its turn, provided that its own node and its session are sure to be there.
 */
export class NextInLine {
  private readonly ownWatch: OwnWatch;
  /** The one contender ahead in the latest listing, and the connection that this came on. */
  private sole: { readonly name: string; readonly epoch: number } | undefined;
  private stopHeartbeat: (() => void) | undefined;

  /** Prepares `node` to wait for the last of `ahead`, if that can save a request. `look` has the folder listed again. */
  static for(node: Owned, ahead: readonly Contender[], look: () => void): NextInLine | undefined {
    return node.link.connection.afterReceived && !MAY_LEAVE_A_HEIR.test(ahead.at(-1)?.name ?? '')
      ? new NextInLine(node, look)
      : undefined;
  }

  private constructor(
    private readonly node: Owned,
    private readonly look: () => void,
  ) {
    this.ownWatch = node.ownWatch = new OwnWatch(node);
    this.ownWatch.arm();
  }

  /** Before each listing, which replaces what the last one showed. */
  looking(): void {
    this.sole = undefined;
    this.ownWatch.arm();
  }

  /** After each listing. Returns whom to watch: the contender just ahead, and the one whose going may leave it alone. */
  listed(ahead: readonly Contender[]): readonly Contender[] {
    const { link, path } = this.node;
    const name = ahead.at(-1)?.name ?? '';
    if (MAY_LEAVE_A_HEIR.test(name)) return ahead.slice(-1);
    if (ahead.length === 1) {
      this.sole = { name, epoch: link.epoch };
      this.stopHeartbeat ??= link.clock.attend(path, () => {
        if (link.connected && this.sole && this.sole.epoch !== link.epoch) this.look();
      });
    }
    return ahead.slice(-2);
  }

  /** On the deletion of `name`: calls `admit` if that proves the turn to have come, and else has the folder listed. */
  gone(name: string, admit: () => void): void {
    const { link } = this.node;
    if (name !== this.sole?.name) return this.look();
    // The same transaction may have deleted this waiter's node, or that of a holder in this process who must hear first.
    link.connection.afterReceived?.(() => {
      if (!this.isSure()) return this.look();
      link.demandCatchUp();
      admit();
    });
  }

  /** Ends the preparation. The watch on the own node stays for the hold. */
  stop(): void {
    this.sole = undefined;
    this.stopHeartbeat?.();
  }

  private isSure(): boolean {
    const { link } = this.node;
    return (
      link.connected &&
      this.sole?.epoch === link.epoch &&
      this.ownWatch.isArmed &&
      // The event may have lain in the socket while the process was frozen, and the session have expired since.
      link.clock.isRunning() &&
      // A value that the former holder changed is being read again. A listing's answer would come after that one's.
      link.watches.reading === 0
    );
  }
}
