import { firstValueFrom, type Observable, timer } from 'rxjs';
import type { Claim, Lease, ZooKeeperError } from 'rxkeeper';

/** All that a subscriber has heard of a claim. */
export class Trace<L extends Lease = Lease> {
  /** Each status, and at the end the error's code. */
  readonly heard: string[] = [];
  readonly leases: L[] = [];
  readonly leave: () => void;

  constructor(claim$: Observable<Claim<L>>, onHeld?: (lease: L) => void) {
    const subscription = claim$.subscribe({
      next: (claim) => {
        this.heard.push(claim.status);
        if (claim.status !== 'held') return;
        this.leases.push(claim.lease);
        onHeld?.(claim.lease);
      },
      error: (error: ZooKeeperError) => this.heard.push(error.code),
    });
    this.leave = () => subscription.unsubscribe();
  }

  get last(): string | undefined {
    return this.heard.at(-1);
  }

  get lease(): L {
    return this.leases.at(-1)!;
  }

  /** Resolves once `word` is the last that was heard. */
  async says(word: string): Promise<this> {
    await eventually(
      () => this.last === word,
      () => `"${word}" after [${this.heard.join(', ')}]`,
    );
    return this;
  }
}

/** Waits for `condition` by RxJS's clock, so also under fake timers. */
export async function eventually(
  condition: () => boolean | Promise<boolean>,
  describe: () => string = () => String(condition),
): Promise<void> {
  const deadline = Date.now() + 40_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Waited in vain for ${describe()}`);
    await firstValueFrom(timer(10));
  }
}
