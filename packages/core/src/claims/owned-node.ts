import { AsyncSubject, Observable, map, repeat, type Subscriber, filter, take } from 'rxjs';
import { report } from '../report';
import { isFatal, ZooKeeperError } from '../errors';
import type { NodeData, Stat } from '../node';
import type { Link } from '../session/link';
import { untilChanged } from '../watches/until-changed';

/** An ephemeral node that exists for as long as the stream that emitted it is subscribed. */
export interface OwnedNode {
  /** Its whole path, without the chroot. */
  readonly path: string;
  /** Its data, now and on each change. Errors with `LEASE_LOST` if someone else deletes it. */
  readonly data$: Observable<NodeData>;
  /** Emits and completes once the node has been given up and is gone, or goes with its dead session. */
  readonly removed$: Observable<void>;
  /** Puts off the node's removal, and the session's `close()`, until the result is called. */
  keep(): () => void;
}

export class Owned implements OwnedNode {
  /** Set once the node is known to be gone. Its name may by then be someone else's. */
  lost = false;
  /** Known from the create's answer, or else from a later read. */
  czxid: bigint | undefined;
  /** There if it was set while the node waited in line. */
  ownWatch: { readonly data$: Observable<NodeData> } | undefined;
  private readonly removed = new AsyncSubject<void>();
  private users = 1;

  constructor(
    readonly link: Link,
    readonly path: string,
    private readonly remove: (node: Owned) => Observable<unknown>,
    /** Tells it from a later node of the same name and session, where there can be one. */
    readonly couldBe: (found: NodeData) => boolean = () => true,
  ) {}

  get givenUp(): boolean {
    return this.users === 0;
  }

  get removed$(): Observable<void> {
    return this.removed.asObservable();
  }

  get data$(): Observable<NodeData> {
    return untilChanged(this.link, 'get', this.path).pipe(
      repeat(),
      map((node) => {
        if (!node || !this.couldBe(node)) throw this.lose();
        this.confirm(node.stat);
        return node;
      }),
    );
  }

  /** Whether `stat`, as just read, is this node's. */
  owns(stat: Stat): boolean {
    return !this.lost && stat.ephemeralOwner === this.link.id;
  }

  /** Throws `LEASE_LOST` unless `stat`, as just read, is this node's. */
  confirm(stat: Stat | undefined): Stat {
    if (stat && this.owns(stat)) return stat;
    throw this.lose();
  }

  lose(): ZooKeeperError {
    this.lost = true;
    const message = `Someone else deleted the node ${this.path}. Subscribe again to make a new one.`;
    return new ZooKeeperError('LEASE_LOST', message, { path: this.path });
  }

  keep(): () => void {
    const undo = [this.use(), this.link.retained.add()];
    return () => undo.splice(0).forEach((step) => step());
  }

  /** Puts off the node's removal until the result is called, once. */
  use(): () => void {
    if (this.givenUp) return () => undefined;
    this.users++;
    return () => this.giveUp();
  }

  /** Ends one use. The first belongs to the subscription that made the node. */
  giveUp(): void {
    if (--this.users > 0) return;
    const done = (): void => {
      this.removed.next();
      this.removed.complete();
    };
    this.remove(this).subscribe({
      complete: done,
      error(error: unknown) {
        // Nobody is subscribed any more, and a node that an ACL protects stays in others' way until the session ends.
        if (!isFatal(error)) report(error);
        done();
      },
    });
  }
}

/**
 * Emits the node that `create` makes, and gives it up on unsubscription. Once sent, a create is seen through even if
 * the subscriber has left, as only its outcome tells what there is to remove.
 */
export function owning<T extends Owned>(link: Link, create: (wanted: () => boolean) => Observable<T>): Observable<T> {
  return new Observable((subscriber: Subscriber<T>) => {
    const start = (): void => {
      create(() => !subscriber.closed).subscribe({
        next(node) {
          subscriber.add(() => node.giveUp());
          subscriber.next(node);
        },
        error: (error) => subscriber.error(error),
      });
    };
    subscriber.add(link.failure$.subscribe({ error: (error) => subscriber.error(error) }));
    if (link.connected) start();
    else if (!subscriber.closed)
      subscriber.add(
        link.changes
          .pipe(
            filter(() => link.connected),
            take(1),
          )
          .subscribe(start),
      );
  });
}
