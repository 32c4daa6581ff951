import { type Claim, hasCode, type Lease } from '@rxkeeper/core';
import { catchError, defer, EMPTY, type Observable, tap, throwError } from 'rxjs';
import type { Peer } from '../harness/peer';
import { nameOf, type World } from '../harness/world';

export interface Holder {
  readonly peer: Peer;
  readonly lease: Lease;
  readonly shared: boolean;
}

/** Who has been told that they hold, and the rules among them. Those whose node was deleted by force are exempt. */
export class Holders {
  readonly present = new Set<Holder>();
  private readonly past = new Map<string, Holder>();
  private readonly forced = new Map<string, string | undefined>();

  constructor(
    private readonly world: World,
    private readonly permits = 1,
  ) {
    world.changes.subscribe(({ type, path, by, owner }) => {
      if (type !== 'delete') return;
      if (by?.host.forceful) {
        this.forced.set(path, owner);
        return world.count('forced deletions');
      }
      for (const { peer, lease } of this.present) {
        if (lease.path === path) world.fail('a holder hears before its node goes', `${peer.name} holds ${path}`);
      }
    });
  }

  wasForced({ path }: Lease): boolean {
    return this.forced.has(path);
  }

  /** Follows one contender. The result completes where a forced deletion has cost it its node. */
  follow<L extends Lease>(
    peer: Peer,
    label: string,
    claim$: Observable<Claim<L>>,
    shared = false,
  ): Observable<Claim<L>> {
    return defer(() => {
      let holder: Holder | undefined;
      const leave = (): void => {
        if (holder) this.present.delete(holder);
      };
      const hear = (claim: Claim): void => {
        leave();
        if (holder) this.checkEnded(holder);
        if (claim.status === 'waiting' && holder) this.world.fail('a holder keeps its turn', `${label} waits again`);
        if (claim.status === 'held') this.admit((holder = { peer, lease: claim.lease, shared }));
        else this.world.count(claim.status === 'waiting' ? 'waits' : 'suspensions');
      };
      return peer
        .observe(label, claim$, ({ status }) => status === 'held')
        .pipe(
          tap({ next: hear, unsubscribe: leave, finalize: leave }),
          catchError((error: unknown) => (this.explains(peer, error) ? EMPTY : throwError(() => error))),
        );
    });
  }

  /** Whether `error` is the loss of a node that was deleted by force. */
  explains(peer: Peer, error: unknown): boolean {
    return hasCode(error, 'LEASE_LOST') && [...this.forced.values()].includes(peer.session.id);
  }

  /** Counts `lease` as held until its signal is aborted. */
  enter(peer: Peer, lease: Lease): void {
    const holder = { peer, lease, shared: false };
    this.admit(holder);
    lease.signal.addEventListener('abort', () => this.present.delete(holder));
  }

  private checkEnded({ peer, lease }: Holder): void {
    if (lease.isValid()) this.world.fail('a lease that ended says so', `${peer.name} on ${lease.path}`);
  }

  private admit(holder: Holder): void {
    const { world } = this;
    const { peer, lease } = holder;
    const before = this.past.get(lease.path);
    world.count(before ? 'holds resumed' : 'holds');
    if (!lease.isValid()) world.fail('a new lease is valid', `${peer.name} on ${lease.path}`);
    if (before && before.lease.token !== lease.token) world.fail('a token is fixed', `${peer.name} on ${lease.path}`);
    if (!this.wasForced(lease)) {
      this.checkRoom(holder);
      if (!world.ensemble.node(lease.path)) world.fail('a holder has a node', `${peer.name} lacks ${lease.path}`);
      if (this.permits === 1) this.checkToken(holder);
    }
    world.stakes.next(peer);
    this.present.add(holder);
    this.past.set(lease.path, holder);
  }

  private checkRoom(holder: Holder): void {
    const others = [...this.present].filter(({ lease }) => !this.wasForced(lease));
    const rivals = others.filter((other) => conflict(holder, other));
    if (others.length > 0) this.world.count('holds side by side');
    if (rivals.length < this.permits) return;
    const all = [...rivals, holder];
    const exclusion = all.some(({ shared }) => shared) ? 'no reader beside a writer' : 'one holder';
    this.world.fail(this.permits > 1 ? 'permits are not exceeded' : exclusion, all.map(describe).join(' and '));
  }

  private checkToken(holder: Holder): void {
    for (const [path, earlier] of this.past) {
      if (path === holder.lease.path || !conflict(holder, earlier) || earlier.lease.token < holder.lease.token)
        continue;
      this.world.fail('tokens grow', `${describe(holder)} came after ${describe(earlier)}`);
    }
  }
}

function conflict(a: Holder, b: Holder): boolean {
  return !a.shared || !b.shared;
}

function describe({ peer, lease }: Holder): string {
  return `${peer.name} (${nameOf(lease.path)}, token ${lease.token})`;
}
