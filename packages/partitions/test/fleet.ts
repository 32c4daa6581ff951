import type { Lease, Session } from '@rxkeeper/core';
import { Observable, type Subscription } from 'rxjs';
import { partitioned, type PartitionOptions } from '../src';

export const numbered = (length: number): string[] => Array.from({ length }, (_, at) => `p${at}`);

/** Members whose work only keeps the record of who has what. */
export class Fleet {
  readonly holders = new Map<string, { id: string; lease: Lease }>();
  /** Each start beside another's work or with a token that has not grown, and each error. */
  readonly faults: unknown[] = [];
  starts = 0;
  private readonly last = new Map<string, Lease>();
  private readonly members = new Map<string, Subscription>();

  constructor(readonly path = '/p') {}

  join(session: Session, id: string, partitions: string[], options?: Partial<PartitionOptions>): void {
    const work = (partition: string, lease: Lease): Observable<never> =>
      new Observable(() => {
        const last = this.last.get(partition);
        if (this.holders.has(partition)) this.faults.push(`${id} started ${partition} beside another`);
        if (last && last.path !== lease.path && last.token >= lease.token) this.faults.push(`${partition}'s token`);
        this.starts++;
        this.last.set(partition, lease);
        this.holders.set(partition, { id, lease });
        return () => this.holders.delete(partition);
      });
    const member$ = partitioned(session, this.path, work, { partitions, id, ...options });
    this.members.set(id, member$.subscribe({ error: (error) => this.faults.push(error) }));
  }

  leave(...ids: string[]): void {
    for (const id of ids.length > 0 ? ids : this.members.keys()) {
      this.members.get(id)!.unsubscribe();
      this.members.delete(id);
    }
  }

  shareOf(id: string): string[] {
    return [...this.holders].flatMap(([partition, holder]) => (holder.id === id ? [partition] : [])).sort();
  }

  /** Whether `count` partitions are at work, in shares that differ by at most one. */
  isEven(count: number): boolean {
    const sizes = [...this.members.keys()].map((id) => this.shareOf(id).length);
    return this.holders.size === count && Math.max(...sizes) - Math.min(...sizes) <= 1;
  }
}
