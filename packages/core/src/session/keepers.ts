import { BehaviorSubject, filter, map, type Observable, take } from 'rxjs';

/** Counts those who keep something from going away. */
export class Keepers {
  private readonly count = new BehaviorSubject(0);

  /** Emits once there is no keeper, at once if there is none now, and completes. */
  get none$(): Observable<void> {
    return this.count.pipe(
      filter(() => this.count.value === 0),
      take(1),
      map(() => undefined),
    );
  }

  /** Adds a keeper. Call the result, once, to take it away. */
  add(): () => void {
    this.count.next(this.count.value + 1);
    return () => this.count.next(this.count.value - 1);
  }
}
