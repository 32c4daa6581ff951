/** What a site is asked to prepare, commit or abort. */
export interface Transaction<T> {
  /** The `id` that `coordinate` was given, or the UUID that it chose. */
  readonly id: string;
  /** The coordinator's payload, as this site's codec has decoded it. */
  readonly payload: T;
}

/** How a transaction ended. It is the same for the coordinator and for every site. */
export interface Decision {
  /** The transaction's id. */
  readonly id: string;
  /** `commit` only if every site voted for it. */
  readonly outcome: 'commit' | 'abort';
  /** Why it was aborted, for people to read. At most 256 bytes. */
  readonly reason?: string;
}
