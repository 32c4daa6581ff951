/** First in, first out, at a constant cost, which `Array.shift` does not have on long arrays. */
export class Fifo<T> {
  private front: T[] = [];
  private back: T[] = [];

  push(value: T): void {
    this.back.push(value);
  }

  peek(): T | undefined {
    if (this.front.length === 0) [this.front, this.back] = [this.back.reverse(), this.front];
    return this.front.at(-1);
  }

  pop(): T | undefined {
    this.peek();
    return this.front.pop();
  }
}
