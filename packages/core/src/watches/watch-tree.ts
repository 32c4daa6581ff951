import { Observable, type Subscriber, Subscription, takeWhile } from 'rxjs';
import { z } from 'zod';
import { checkOptions } from '../input/options';
import { childPath } from '../input/path';
import type { Listing, NodeData, Stat } from '../node';
import type { Link } from '../session/link';
import { onPath } from '../session/recipe-reads';
import type { Session } from '../session/session';
import { sharedWatch } from './shared-watch';
import { repeatSpaced } from './spacing';
import { untilChanged } from './until-changed';

/** A change in a watched tree. `removed` carries the node's last known data and stat. */
export type TreeEvent =
  { type: 'added' | 'changed' | 'removed'; path: string; data: Buffer; stat: Stat } | { type: 'synced' };

/** Options of {@link watchTree}. */
export interface TreeOptions {
  /** How many levels below `path` to watch: 1 is its children. Default: all. */
  maxDepth?: number;
}

const schema = z.strictObject({ maxDepth: z.int().min(0).optional() });

/**
 * Emits `added` for the node at `path` and each below it, then `synced` once, then each change. A parent is added
 * before its children and removed after them. One change costs a constant number of requests. Silent while the session
 * is suspended, it then catches up; a fatal error ends it.
 */
export function watchTree(session: Session, path: string, options: TreeOptions = {}): Observable<TreeEvent> {
  return onPath(session, path, (link) => {
    checkOptions('watchTree', schema, options);
    return new Observable<TreeEvent>((subscriber) => {
      const root = new Branch(new Tree(link, subscriber), path, options.maxDepth ?? Infinity);
      subscriber.add(() => root.stop());
      root.follow(sharedWatch(link, 'get', path));
    });
  });
}

/** What the branches of one subscription share. */
class Tree {
  private unanswered = 0;
  private synced = false;

  constructor(
    readonly link: Link,
    readonly subscriber: Subscriber<TreeEvent>,
  ) {}

  /** Hands each answer to `handle`, for as long as `owner` lasts. The tree is synced when all have had their first. */
  read<T>(owner: Subscription, answers$: Observable<T>, handle: (answer: T) => void): void {
    let answered = false;
    const settle = (): void => {
      if (answered) return;
      answered = true;
      if (--this.unanswered > 0 || this.synced) return;
      this.synced = true;
      this.subscriber.next({ type: 'synced' });
    };
    this.unanswered++;
    owner.add(
      answers$.subscribe({
        next(answer) {
          handle(answer);
          settle();
        },
        error: (error) => this.subscriber.error(error),
      }),
    );
    owner.add(settle);
  }
}

/** Follows one node and, through a branch for each child, all below it. */
class Branch {
  private node: NodeData | undefined;
  private readonly children = new Map<string, Branch>();
  private readonly reading = new Subscription();
  private listing = new Subscription();

  constructor(
    private readonly tree: Tree,
    private readonly path: string,
    private readonly depth: number,
  ) {}

  follow(node$: Observable<NodeData | undefined>, onMissing?: () => void): void {
    this.tree.read(this.reading, node$, (node) => {
      if (node?.stat.czxid !== this.node?.stat.czxid) this.remove();
      if (node) this.update(node);
      else onMissing?.();
    });
  }

  stop(): void {
    for (const child of this.children.values()) child.stop();
    this.listing.unsubscribe();
    this.reading.unsubscribe();
  }

  private update(node: NodeData): void {
    const before = this.node;
    if (before?.stat.mzxid === node.stat.mzxid) return;
    this.node = node;
    this.tree.subscriber.next({ type: before ? 'changed' : 'added', path: this.path, ...node });
    if (before || this.depth === 0 || node.stat.ephemeralOwner !== undefined || this.reading.closed) return;
    this.listing = new Subscription();
    this.tree.read(this.listing, this.whilePresent('children'), (listing) => listing && this.adopt(listing));
  }

  /**
   * A child hears of its own deletion. If it is then made again, that changes this listing, whose answer comes after
   * the child has left `children`.
   */
  private adopt({ names }: Listing): void {
    for (const name of names) {
      if (this.children.has(name)) continue;
      const child = new Branch(this.tree, childPath(this.path, name), this.depth - 1);
      this.children.set(name, child);
      child.follow(child.whilePresent('get'), () => this.children.delete(name));
    }
  }

  private remove(): void {
    for (const child of this.children.values()) {
      child.remove();
      child.stop();
    }
    this.children.clear();
    if (this.node) this.tree.subscriber.next({ type: 'removed', path: this.path, ...this.node });
    this.node = undefined;
    this.listing.unsubscribe();
  }

  private whilePresent<C extends 'get' | 'children'>(command: C): ReturnType<typeof untilChanged<C>> {
    return untilChanged(this.tree.link, command, this.path).pipe(
      repeatSpaced(this.tree.link),
      takeWhile((answer) => answer !== undefined, true),
    );
  }
}
