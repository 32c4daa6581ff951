/** Gives out its values least first. It is built in linear time and takes over the array that it is given. */
export class Heap<T> {
  constructor(
    private readonly order: (a: T, b: T) => number,
    private readonly values: T[] = [],
  ) {
    for (let at = (values.length >> 1) - 1; at >= 0; at--) this.sink(at, values[at]!);
  }

  peek(): T | undefined {
    return this.values[0];
  }

  push(value: T): void {
    const { values } = this;
    let at = values.length;
    for (let parent; at > 0 && this.order(value, values[(parent = (at - 1) >> 1)]!) < 0; at = parent) {
      values[at] = values[parent]!;
    }
    values[at] = value;
  }

  pop(): T | undefined {
    const least = this.values[0];
    const last = this.values.pop();
    if (this.values.length > 0) this.sink(0, last!);
    return least;
  }

  private sink(at: number, value: T): void {
    const { values } = this;
    for (let child; (child = 2 * at + 1) < values.length; at = child) {
      if (child + 1 < values.length && this.order(values[child + 1]!, values[child]!) < 0) child++;
      if (this.order(values[child]!, value) >= 0) break;
      values[at] = values[child]!;
    }
    values[at] = value;
  }
}
