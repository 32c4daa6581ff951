import type { Observable } from 'rxjs';
import { termOf } from '../client/term';
import { prolongWork } from '../client/work-runner';
import { Keepers } from '../session/keepers';
import type { Owned } from './owned-node';
import type { RunningTenure } from './tenure';

/** The right to act as a holder, for one unbroken stretch of time. */
export interface Lease {
  /** The holder's own node. */
  readonly path: string;
  /** The fencing token: greater than that of every earlier conflicting holder, even if the folder was made anew. */
  readonly token: bigint;
  /** Aborted as soon as this lease no longer holds. */
  readonly signal: AbortSignal;
  /** Emits once when someone asks for the release, as `revoke` does; also to a late subscriber. */
  readonly releaseRequested$: Observable<void>;
  /** Reads the monotonic clock, so it is false straight after a long freeze, before any timer has run. */
  isValid(): boolean;
  /** Returns `work`, and does not give up the node until it has settled. An expiry takes the node all the same. */
  retain<T>(work: Promise<T>): Promise<T>;
}

/** Where a contender stands. `suspended` means that it held and must now assume that it does not. */
export type Claim<L extends Lease = Lease> =
  { status: 'waiting' } | { status: 'held'; lease: L } | { status: 'suspended' };

/** What stands behind a lease. */
export interface Inside {
  readonly node: Owned;
  readonly tenure: RunningTenure;
  /** The promises that were passed to `retain` and have not settled. */
  readonly retained: Keepers;
  /** What holds back the restart of the client's stream that it is used in, if that is known. */
  stream?: Keepers;
}

// A property, so that it survives `{ ...lease }`; a function, so that logging a lease does not print the session.
const INSIDE = Symbol('rxkeeper.lease');

// One getter for all leases. V8 keeps a getter of an object's own, with all that it reaches, until a full collection.
const lazySignal: PropertyDescriptor = {
  enumerable: true,
  get(this: Lease) {
    return insideOf(this)?.tenure.signal;
  },
};

export function createLease(
  node: Owned,
  tenure: RunningTenure,
  token: bigint,
  releaseRequested$: Observable<void>,
): Lease {
  const inside: Inside = { node, tenure, retained: new Keepers() };
  // Written in place, it would be named after its symbol, anew for each lease.
  const open = (): Inside => inside;
  const lease: Omit<Lease, 'signal'> & { [INSIDE]: () => Inside } = {
    path: node.path,
    token,
    releaseRequested$,
    isValid: tenure.isValid,
    retain(work) {
      const undo = [node.keep(), inside.retained.add()];
      const term = termOf(node.link);
      if (term) undo.push(prolongWork(term, inside.stream));
      const letGo = (): void => undo.forEach((step) => step());
      Promise.resolve(work).then(letGo, letGo);
      return work;
    },
    [INSIDE]: open,
  };
  return Object.defineProperty(lease, 'signal', lazySignal) as Lease & typeof lease;
}

/** What stands behind `lease`; nothing for one that a test has made up. */
export function insideOf(lease: Lease): Inside | undefined {
  return (lease as { [INSIDE]?: () => Inside })[INSIDE]?.();
}
