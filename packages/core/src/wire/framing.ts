import { Malformed, Reader, viewOf } from './bytes';

/** Cuts the bytes from a socket into frames. It holds only what has arrived, and joins a frame's chunks once. */
export class FrameSplitter {
  private chunks: Buffer[] = [];
  private heldBytes = 0;
  /** How many bytes must be held before there is anything to read: a length, or the whole frame that it announced. */
  private neededBytes = 4;

  constructor(
    /** The longest frame to accept. `onFrame` may change it for the frames that follow. */
    public maxBytes: number,
    private readonly onFrame: (frame: Reader) => void,
  ) {}

  get isInsideFrame(): boolean {
    return this.heldBytes > 0;
  }

  /** Calls `onFrame` for each frame that `chunk` completes. Throws {@link Malformed}, and is of no use after that. */
  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.heldBytes += chunk.length;
    if (this.heldBytes < this.neededBytes) return;

    const bytes = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks, this.heldBytes);
    const view = viewOf(bytes);
    let offset = 0;
    while (bytes.length - offset >= (this.neededBytes = this.bytesNeededAt(view, offset))) {
      this.onFrame(new Reader(bytes, view, offset + 4, (offset += this.neededBytes)));
    }
    this.heldBytes = bytes.length - offset;
    this.chunks = this.heldBytes === 0 ? [] : [bytes.subarray(offset)];
  }

  private bytesNeededAt(view: DataView, offset: number): number {
    if (view.byteLength - offset < 4) return 4;
    const length = view.getUint32(offset);
    if (length > this.maxBytes) throw new Malformed(`claims ${length} bytes, over the limit of ${this.maxBytes}`);
    return 4 + length;
  }
}
