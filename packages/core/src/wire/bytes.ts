// The protocol's plain values. All is big-endian; a string, a buffer and a list start with their length, or -1 for null.

const SLAB_BYTES = 16 * 1024;

/** The server sent what the protocol does not allow. The message ends a sentence that begins "a reply". */
export class Malformed extends Error {}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Reads the values of one frame, and never beyond its end. What it returns shares no memory with the frame. */
export class Reader {
  constructor(
    private readonly bytes: Buffer,
    private readonly view: DataView = viewOf(bytes),
    private offset: number = 0,
    private readonly end: number = bytes.length,
  ) {}

  boolean(): boolean {
    return this.view.getUint8(this.pass(1)) !== 0;
  }

  int(): number {
    return this.view.getInt32(this.pass(4));
  }

  long(): bigint {
    return this.view.getBigInt64(this.pass(8));
  }

  date(): Date {
    const at = this.pass(8);
    return new Date(this.view.getInt32(at) * 2 ** 32 + this.view.getUint32(at + 4));
  }

  string(): string {
    const start = this.pass(this.length());
    return this.bytes.toString('utf8', start, this.offset);
  }

  buffer(): Buffer {
    const start = this.pass(this.length());
    const copy = Buffer.allocUnsafe(this.offset - start);
    this.bytes.copy(copy, 0, start, this.offset);
    return copy;
  }

  list<T>(readItem: (reader: Reader) => T): T[] {
    const items: T[] = [];
    for (let left = this.length(); left > 0; left--) items.push(readItem(this));
    return items;
  }

  /** Null counts as empty. */
  private length(): number {
    const length = this.int();
    if (length < -1) throw new Malformed('holds a negative length');
    return Math.max(length, 0);
  }

  /** Moves past `count` bytes, and returns where they start. */
  private pass(count: number): number {
    if (count > this.end - this.offset) throw new Malformed('is cut short');
    return (this.offset += count) - count;
  }
}

/** Gathers frames side by side in a slab, so that a request allocates no buffer and many leave in one write. */
export class Writer {
  private bytes: Buffer = Buffer.alloc(0);
  private view: DataView = viewOf(this.bytes);
  /** What lies before `taken` belongs to the socket. Whole frames follow up to `sealed`, then the one being written. */
  private taken = 0;
  private sealed = 0;
  private offset = 0;

  get gatheredBytes(): number {
    return this.sealed - this.taken;
  }

  /** Adds one frame, or nothing if `writeBody` throws. */
  frame(writeBody: (writer: Writer) => void): this {
    this.offset = this.sealed;
    writeBody(this.int(0));
    this.view.setInt32(this.sealed, this.offset - this.sealed - 4);
    this.sealed = this.offset;
    return this;
  }

  /** The frames that were added since the last call. */
  take(): Buffer {
    const frames = this.bytes.subarray(this.taken, this.sealed);
    this.taken = this.offset = this.sealed;
    if (this.bytes.length > SLAB_BYTES) this.moveTo(SLAB_BYTES);
    return frames;
  }

  boolean(value: boolean): this {
    const at = this.claim(1);
    this.view.setUint8(at, value ? 1 : 0);
    return this;
  }

  int(value: number): this {
    const at = this.claim(4);
    this.view.setInt32(at, value);
    return this;
  }

  long(value: bigint): this {
    const at = this.claim(8);
    this.view.setBigInt64(at, value);
    return this;
  }

  string(value: string): this {
    // Room for the worst case saves measuring the string first.
    const at = this.claim(4 + 3 * value.length);
    const length = this.bytes.write(value, at + 4);
    this.view.setInt32(at, length);
    this.offset = at + 4 + length;
    return this;
  }

  buffer(value: Uint8Array): this {
    const at = this.int(value.length).claim(value.length);
    this.bytes.set(value, at);
    return this;
  }

  list<T>(items: readonly T[], writeItem: (writer: Writer, item: T) => void): this {
    this.int(items.length);
    for (const item of items) writeItem(this, item);
    return this;
  }

  /** Makes room for `count` bytes, perhaps in a new slab, and returns where they start. */
  private claim(count: number): number {
    if (this.offset + count > this.bytes.length) {
      this.moveTo(Math.max(SLAB_BYTES, 2 * (this.offset - this.taken + count)));
    }
    return (this.offset += count) - count;
  }

  private moveTo(size: number): void {
    const slab = Buffer.allocUnsafe(size);
    this.bytes.copy(slab, 0, this.taken, this.offset);
    this.bytes = slab;
    this.view = viewOf(slab);
    this.offset -= this.taken;
    this.sealed -= this.taken;
    this.taken = 0;
  }
}
