/** What {@link InFlight} needs of an entry. */
export interface Numbered<T> {
  readonly xid: number;
  next: T | undefined;
}

/**
 * The requests that await their replies, oldest first. A reply is nearly always for the oldest, but a refusal can
 * overtake. Requests that share one of the fixed xids are answered in order.
 */
export class InFlight<T extends Numbered<T>> {
  private first: T | undefined;
  private last: T | undefined;

  add(entry: T): void {
    if (this.last) this.last.next = entry;
    else this.first = entry;
    this.last = entry;
  }

  some(matches: (entry: T) => boolean): boolean {
    for (let entry = this.first; entry; entry = entry.next) if (matches(entry)) return true;
    return false;
  }

  find(xid: number): T | undefined {
    let entry = this.first;
    while (entry && entry.xid !== xid) entry = entry.next;
    return entry;
  }

  remove(entry: T): void {
    let before: T | undefined;
    for (let other = this.first; other && other !== entry; other = other.next) before = other;
    if (before) before.next = entry.next;
    else this.first = entry.next;
    if (this.last === entry) this.last = before;
    entry.next = undefined;
  }

  /** Removes and gives each in turn. */
  *drain(): Generator<T> {
    for (let entry = this.first; entry; entry = this.first) {
      this.remove(entry);
      yield entry;
    }
  }
}
