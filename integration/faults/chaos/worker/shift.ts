import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from '@rxkeeper/core';
import type { Tenure } from '@rxkeeper/core/toolkit';
import type { Dice } from '../../simulation/harness/dice';
import { type Briefing, readOrder } from '../briefing';
import { type Fact, now, type Possession } from '../history';
import type { Journal } from '../journal';

const USE_EVERY_MS = 80;

/** One session of a worker. */
export class Shift {
  private readonly uses = new Set<() => void>();

  constructor(
    readonly briefing: Briefing,
    readonly dice: Dice,
    readonly session: Session,
    private readonly journal: Journal,
    private readonly number: number,
  ) {}

  record(fact: Fact, at = now()): void {
    this.journal.record({ ...fact, at, worker: this.briefing.name, session: this.number });
  }

  /**
   * Uses what it holds a few times, and resolves with whether it got to the end. Its last write goes out even after
   * the hold is over, like one that was already on its way.
   */
  async occupy(of: Possession, { signal, isValid }: Tenure): Promise<boolean> {
    const hold = randomUUID().slice(-12);
    const use = (): void => {
      // The clock comes first, so that a freeze in between cannot date a true answer too late.
      const at = now();
      this.record({ type: 'used', hold, of, valid: isValid() }, at);
    };
    signal.addEventListener('abort', () => this.record({ type: 'ended', hold }));
    this.uses.add(use);
    use();
    for (let left = this.dice.between(1, 4); !signal.aborted && (left > 0 || this.mustKeep(of)); left--) {
      await sleep(USE_EVERY_MS);
      use();
    }
    this.uses.delete(use);
    return !signal.aborted;
  }

  /** Stops the process. On waking it uses all that it held, before the library has had a turn to notice. */
  freeze(): void {
    this.record({ type: 'frozen' });
    process.kill(process.pid, 'SIGSTOP');
    for (const use of this.uses) use();
  }

  private mustKeep({ recipe }: Possession): boolean {
    const order = readOrder(this.briefing);
    return order.startsWith('keep') || (order === 'hoard' && recipe === 'queue');
  }
}
