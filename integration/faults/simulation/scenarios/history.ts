import { defer, type Observable, tap } from 'rxjs';
import type { Peer } from '../harness/peer';
import type { World } from '../harness/world';

/** The states that something has had on the quorum, to hold its watchers against. States are compared as JSON. */
export class History<T> {
  private readonly states: { state: string; since: number }[] = [];

  constructor(
    private readonly world: World,
    truth: () => T,
  ) {
    const record = (): void => {
      const state = JSON.stringify(truth() ?? null);
      if (state !== this.states.at(-1)?.state) this.states.push({ state, since: world.clock.now });
    };
    record();
    world.changes.subscribe(record);
  }

  /**
   * Checks a watcher. It may skip states and be late, but shows only states that were, in their order, and none from
   * before `from`, by default the start of its session. In the end it shows the last.
   */
  follow(
    peer: Peer,
    label: string,
    state$: Observable<T>,
    { from = peer.openedAt, check = 'a watch shows true states in order' } = {},
  ): Observable<T> {
    const { world, states } = this;
    let position = Math.max(
      0,
      states.findLastIndex(({ since }) => since < from),
    );
    let shown: string | undefined;
    return converging(world, peer, label, state$, () => JSON.parse(states.at(-1)!.state) as T).pipe(
      tap((value) => {
        const state = JSON.stringify(value ?? null);
        if (state === shown) world.fail('a watch does not repeat itself', `${label} of ${peer.name}: ${state}`);
        shown = state;
        position = states.findIndex((each, index) => index >= position && each.state === state);
        if (position < 0) world.fail(check, `${label} of ${peer.name}: ${state}`);
      }),
    );
  }
}

/** Checks that, once the faults have stopped, the last value of a watcher that is still subscribed equals `truth`. */
export function converging<T>(
  world: World,
  peer: Peer,
  label: string,
  value$: Observable<T>,
  truth: () => T,
): Observable<T> {
  return defer(() => {
    let shown = 'nothing';
    let subscribed = true;
    world.eventually('a watch ends on the true state', () => {
      const actual = subscribed && JSON.stringify(truth() ?? null);
      return actual && actual !== shown && `${label} of ${peer.name} shows ${shown}, not ${actual}`;
    });
    return peer.observe(label, value$).pipe(
      tap({
        next(value) {
          shown = JSON.stringify(value ?? null);
          world.count('states seen');
        },
        complete: () => world.fail('a watch never completes', `${label} of ${peer.name}`),
        finalize: () => (subscribed = false),
      }),
    );
  });
}
