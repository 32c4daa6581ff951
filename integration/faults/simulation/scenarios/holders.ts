import { type Claim, hasCode, type Lease } from '@rxkeeper/core';
import { catchError, defer, EMPTY, type Observable, Subject, tap, throwError } from 'rxjs';
import type { Peer } from '../harness/peer';
import { nameOf, type World } from '../harness/world';

export interface Holder {
  readonly peer: Peer;
  readonly lease: Lease;
  readonly shared: boolean;
}

/**
 * Who has been told that they hold, and the rules among them. Those whose node was deleted by force are exempt.
 * One that is frozen cannot be told that it no longer holds, so only its `isValid()` counts.
 */
export class Holders {
  readonly present = new Set<Holder>();
  /** The node of each holder that turns `suspended`. */
  readonly suspensions = new Subject<string>();
  /** The nodes of suspended holders that have not yet begun to catch up, and those of them that were deleted. */
  private readonly unconfirmed = new Set<string>();
  private readonly forfeited = new Set<string>();
  private readonly past = new Map<string, Holder>();
  private readonly gone = new Set<string>();
  private readonly forced = new Map<string, string | undefined>();

  constructor(
    private readonly world: World,
    private readonly permits = 1,
  ) {
    world.changes.subscribe(({ type, path, by, owner }) => {
      if (type === 'create') {
        // A contender that never heard of its node makes it again, and in a folder made anew it can get the same name.
        this.forced.delete(path);
        this.gone.delete(path);
      }
      if (type !== 'delete') return;
      if (by?.host.forceful) {
        this.forced.set(path, owner);
        if (this.unconfirmed.has(path)) this.forfeited.add(path);
        return world.count('forced deletions');
      }
      this.gone.add(path);
      for (const { peer, lease } of this.present) {
        if (lease.path === path && !peer.host.frozen)
          world.fail('a holder hears before its node goes', `${peer.name} holds ${path}`);
      }
    });
    world.requests.subscribe(({ request: { command, path } }) => command === 'sync' && this.unconfirmed.delete(path));
    world.always(() => this.checkValid());
  }

  wasForced({ path }: Lease): boolean {
    return this.forced.has(path);
  }

  /** For how much longer the lease's session is cut off. */
  cutOffMs({ path }: Lease): number {
    return Math.max(0, this.past.get(path)!.peer.cutOffUntil - this.world.clock.now);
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
      const hear = (claim: Claim<L>): void => {
        leave();
        if (holder) this.checkEnded(holder);
        if (claim.status === 'waiting' && holder) this.world.fail('a holder keeps its turn', `${label} waits again`);
        if (claim.status === 'held') this.admit((holder = { peer, lease: claim.lease, shared }));
        else this.world.count(claim.status === 'waiting' ? 'waits' : 'suspensions');
        if (claim.status !== 'suspended' || !holder) return;
        this.unconfirmed.add(holder.lease.path);
        this.suspensions.next(holder.lease.path);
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

  /** The same rules for what `isValid()` says, whatever the holders were told. */
  private checkValid(): void {
    const valid: Holder[] = [];
    for (const holder of this.past.values()) {
      if (!holder.lease.isValid() || this.wasForced(holder.lease)) continue;
      if (this.gone.has(holder.lease.path)) this.world.fail('a valid lease has its node', describe(holder));
      holder.peer.checkLease();
      this.checkRoom(holder, valid);
      valid.push(holder);
    }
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
    if (this.forfeited.has(lease.path)) world.fail('a hold resumes only with its node', describe(holder));
    this.unconfirmed.delete(lease.path);
    if (!this.wasForced(lease)) {
      const others = [...this.present].filter((other) => !this.wasForced(other.lease) && !other.peer.host.frozen);
      if (others.length > 0) world.count('holds side by side');
      this.checkRoom(holder, others);
      if (!world.ensemble.node(lease.path)) world.fail('a holder has a node', `${peer.name} lacks ${lease.path}`);
      if (this.permits === 1) this.checkToken(holder);
    }
    world.stakes.next(peer);
    this.present.add(holder);
    this.past.set(lease.path, holder);
  }

  private checkRoom(holder: Holder, others: readonly Holder[]): void {
    const rivals = others.filter((other) => conflict(holder, other));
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
