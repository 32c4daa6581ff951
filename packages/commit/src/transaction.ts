/** What a site is asked to prepare, commit or abort. */
export interface Transaction<T> {
  readonly id: string;
  readonly payload: T;
}

/** How a transaction ended. It is the same for the coordinator and for every site. */
export interface Decision {
  readonly id: string;
  readonly outcome: 'commit' | 'abort';
  /** Why it was aborted, for people to read. At most 256 bytes. */
  readonly reason?: string;
}
