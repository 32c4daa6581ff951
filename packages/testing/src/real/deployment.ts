/** Servers that are set up, on this machine or in containers, and not yet started. */
export interface Deployment {
  readonly members: readonly Member[];
  /** Kills the servers and removes all trace of them. */
  stop(): Promise<void>;
}

/** One server of a {@link Deployment}. */
export interface Member {
  /** Its plain client port on the loopback address, which also takes four-letter words. */
  readonly port: number;
  /** Its port for TLS, if it has one. */
  readonly securePort?: number;
  /** Unique to it, and shown by its `conf`: this tells it from a stranger who took its port. */
  readonly dataDir: string;
  start(): Promise<void>;
  kill(): Promise<void>;
  setIsolated(isolated: boolean): Promise<void>;
  /** Why it is not running, or `undefined` while it is. */
  failure(): Promise<string | undefined>;
  /** Its output since it last started. */
  log(): Promise<string>;
}
