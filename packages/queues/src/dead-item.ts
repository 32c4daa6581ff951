/** An item that was given up on. */
export interface DeadItem {
  /** What `enqueue` resolved with. */
  id: string;
  /** The item's bytes, as its codec wrote them. */
  data: Buffer;
  /** How often it was delivered, if that was counted. */
  attempts?: number;
  /** The message of the last error, or what else ended it. Consumers of release 0.1 leave none. */
  reason?: string;
  /** When it moved to `dead/`. */
  diedAt: Date;
}
